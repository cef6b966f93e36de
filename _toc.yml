format: jb-book
root: book/index
parts:
  - caption: The paper
    chapters:
      - file: book/renewal_formula
      - file: book/fig1_schematic
      - file: book/fig2_densities
      - file: book/explorer
      - file: book/fig3a_tails
      - file: book/fig3b_mean
      - file: book/fig4_splitting
      - file: book/fig5_applications
      - file: book/fig6_passage_given_detection
  - caption: Reference
    chapters:
      - file: book/api
      - file: docs/rerunning
      - file: docs/contributing
      - file: book/bibliography
