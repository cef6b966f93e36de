format: jb-book
root: book/index
parts:
  - caption: The paper
    chapters:
      - file: book/renewal_formula
      - file: book/fig2_densities
  - caption: Reference
    chapters:
      - file: docs/rerunning
      - file: book/bibliography
