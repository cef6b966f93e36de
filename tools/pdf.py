"""Print the whole book as one PDF: Sphinx joins it into one page, and Chromium prints that."""

import subprocess
import sys

from paperlib.reporting.files import write_whole
from tools import browser
from tools.notebooks import ROOT

BUILD = ROOT / "_build"
_FOOTER = '<div style="font-size: 8pt; margin: auto"><span class="pageNumber"></span></div>'

# Paper has no folds: solutions are opened, and links lead to the place in the same file.
_FOR_PAPER = """() => {
    document.querySelectorAll('.toggle-hidden').forEach(x => x.classList.remove('toggle-hidden'));
    document.body.classList.add('whole-book');
}"""


def main() -> None:
    with browser.chromium() as chromium:
        build = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()", "build"]
        options = ["--builder", "singlehtml", "--all", "--quiet"]
        subprocess.run([*build, ROOT, *options], check=True, stdout=subprocess.DEVNULL)
        page = chromium.new_page(color_scheme="light", viewport={"width": 760, "height": 1000})
        page.set_default_timeout(300_000)
        page.goto((BUILD / "singlehtml" / "book" / "index.html").as_uri())
        page.wait_for_function(browser.TYPESET)
        page.evaluate(_FOR_PAPER)
        content = page.pdf(
            format="A4",
            scale=0.85,
            margin=dict.fromkeys(["top", "right", "bottom", "left"], "18mm"),
            print_background=True,
            display_header_footer=True,
            header_template="<span></span>",
            footer_template=_FOOTER,
            outline=True,
            tagged=True,
        )
    write_whole(BUILD / "book.pdf", content)
    print(f"Open {BUILD / 'book.pdf'}")


if __name__ == "__main__":
    try:
        main()
    except FileNotFoundError as error:
        sys.exit(f"error: {error}")
