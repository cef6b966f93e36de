"""The build scripts, run as a user would run them, on a copy that has one tiny notebook."""

import json
import os
import shutil
import subprocess
import sys

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from tools import notebooks, standalone
from tools.notebooks import ROOT

pytestmark = pytest.mark.long

DRAW = """\
import matplotlib.pyplot as plt
from paperlib.book import Page
page = Page("tiny", globals())
import os
plotted, printed = (float(x) for x in os.environ["TINY"].split())
fig, ax = plt.subplots(figsize=(1, 1))
ax.plot(xs, [plotted * x for x in xs], gid="line")
ax.set(xlabel="x", ylabel="y")
ax.set_axis_off()
page.figure(fig, alt="A line", caption="A line")
print(f"{n / printed:.3f}")"""


def run(folder, *command, results="1 1"):
    """`results` stands in for paperlib: a number that is plotted, and one that is printed."""
    environment = os.environ | {"TINY": results}
    done = subprocess.run(
        [sys.executable, "-m", *command],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
    )
    return done.returncode, done.stdout + done.stderr


def stored(folder):
    return {
        path.name: path.read_bytes() for x in ("book", "figures") for path in folder.glob(f"{x}/*")
    }


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


@pytest.fixture(scope="module")
def accepted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("accepted")
    shutil.copytree(ROOT / "tools", folder / "tools")
    shutil.copy(ROOT / "conftest.py", folder)
    (folder / "book").mkdir()
    first = new_code_cell(
        "n = 10\nxs = [1, 2]\noutput_dir = None", metadata={"tags": ["parameters"]}
    )
    nbformat.write(new_notebook(cells=[first, new_code_cell(DRAW)]), folder / "book/tiny.ipynb")
    status, output = run(folder, "tools.refresh", "accept")
    assert status == 0, output
    return folder


@pytest.fixture
def clone(accepted, tmp_path):
    return shutil.copytree(accepted, tmp_path / "clone", ignore=shutil.ignore_patterns("_build"))


def test_a_fresh_clone_runs_once_and_stays_clean_on_another_machine(clone):
    edit(clone / "figures/tiny.json", '"python": "', '"python": "other ')
    before = stored(clone)
    status, output = run(clone, "tools.refresh", "stale", results="1.000000002 1")
    assert (status, "tiny.ipynb" in output, stored(clone)) == (0, True, before)
    assert run(clone, "tools.refresh", "stale") == (0, "Notebooks to run through papermill: 0\n")

    shutil.copytree(ROOT / "paperlib", clone / "paperlib")
    (clone / "paperlib/changed.py").write_text("x = 1")
    (clone / "figures/tiny.pdf").unlink()
    assert "tiny.ipynb" in run(clone, "tools.refresh", "stale")[1]
    assert stored(clone) == before


def test_running_everything_again_gives_the_same_bytes(clone):
    record = json.loads((clone / "figures/tiny.json").read_bytes()) | {"commit": "earlier"}
    (clone / "figures/tiny.json").write_text(json.dumps(record))
    before = stored(clone)
    assert run(clone, "tools.refresh", "all")[0] == 0
    assert stored(clone) == before


@pytest.mark.parametrize("change", ["removed", "reworded", "moved"])
def test_a_run_puts_the_note_back_at_the_top(clone, change):
    before, path = stored(clone), clone / "book/tiny.ipynb"
    notebook = nbformat.read(path, as_version=4)
    note, *rest = notebook.cells
    assert note.source == standalone.NOTE
    note.source += " Once more." * (change == "reworded")
    notebook.cells = {"removed": rest, "reworded": [note, *rest], "moved": [*rest, note]}[change]
    nbformat.write(notebook, path)
    assert run(clone, "tools.refresh", "stale")[0] == 0
    assert stored(clone) == before


def test_only_accept_lets_a_result_move(clone):
    before = stored(clone)
    for mode, results, message in [
        ("stale", "1.001 1", "+0.1% at x = "),
        ("all", "1 2", '"10.000" became "5.000"'),
        ("accept", "2 0", "ZeroDivisionError"),
    ]:
        status, output = run(clone, "tools.refresh", mode, results=results)
        assert (status, message in output, stored(clone)) == (1, True, before), output
    status, output = run(clone, "tools.refresh", "accept", results="2 1")
    assert (status, "+100% at x = 1" in output, "were accepted" in output) == (0, True, True)
    assert "line,2,4" in (clone / "figures/tiny.csv").read_text()


def test_changed_code_redraws_the_picture(clone):
    before = stored(clone)
    edit(clone / "book/tiny.ipynb", "ax.set_axis_off()", "ax.set_axis_on()")
    assert run(clone, "tools.refresh", "stale")[0] == 0
    assert stored(clone)["tiny.png"] != before["tiny.png"]


def test_the_report_names_parameters_versions_and_series(clone):
    edit(clone / "figures/tiny.json", '"numpy": "', '"numpy": "0.')
    edit(clone / "book/tiny.ipynb", "xs = [1, 2]", "xs = [1, 3]")
    edit(clone / "book/tiny.ipynb", 'gid=\\"line', 'gid=\\"curve')
    status, output = run(clone, "tools.refresh", "stale")
    assert status == 1
    for words in ("xs went from [1, 2] to [1, 3]", "numpy went from 0.", "appeared", "vanished"):
        assert words in output
    assert "_build/report/tiny.png" in output
    assert (clone / "_build/report/tiny.png").stat().st_size > 1000
    assert (clone / "_build/report/report.txt").read_text() in output


def test_accept_stores_nothing_while_another_notebook_fails_a_check(clone):
    check = "import os\nassert os.environ['TINY'] == '1 1', 'the sampler is biased'"
    nbformat.write(new_notebook(cells=[new_code_cell(check)]), clone / "book/witness.ipynb")
    before = stored(clone)
    status, output = run(clone, "tools.refresh", "accept", "tiny", results="2 1")
    assert (status, "witness: the sampler is biased" in output, stored(clone)) == (1, True, before)


def test_nbval_gives_the_same_report_and_stops_at_the_first_failure(clone):
    path = clone / "book/tiny.ipynb"
    notebook = nbformat.read(path, as_version=4)
    notebook.cells.append(new_code_cell("assert False", execution_count=3))
    nbformat.write(notebook, path)
    nbval = "pytest", "--nbval", "--nbval-current-env", "book"
    status, output = run(clone, *nbval, results="1.001 1")
    assert (status, "1 failed, 1 passed, 1 skipped" in output) == (1, True), output
    assert "Traceback" not in output
    assert output.endswith((clone / "_build/report/report.txt").read_text())
    assert "+0.1% at x = " in output

    edit(path, '"execution_count": 1', '"execution_count": null')
    status, output = run(clone, *nbval)
    assert (status, "never executed" in output) == (1, True), output


def test_plain_papermill_from_elsewhere(clone, tmp_path):
    before, papermill = stored(clone), ["papermill", clone / "book/tiny.ipynb", "out.ipynb"]
    settings = ["-y", "n: 1e6", "-p", "xs", "[4, 6]", "-p", "output_dir", "mine"]
    status, output = run(tmp_path, *papermill, *settings)
    assert status == 0, output
    record = json.loads((tmp_path / "mine/tiny.json").read_text())
    assert record["parameters"] == {"n": 10**6, "xs": [4, 6]}
    status, output = run(tmp_path, *papermill, "-p", "x", "3")
    assert (status, "the parameters are n, xs, output_dir" in output) == (1, True), output
    assert stored(clone) == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["tiny", "out", "m=3"], "the parameters are n, xs"),
        (["tiny", "figures"], "the book's own files"),
        (["tiny", "n=3"], "name a folder"),
        (["tinny", "out"], "did you mean 'tiny'"),
    ],
)
def test_a_bad_rerun_is_one_line(clone, arguments, message):
    status, output = run(clone, "tools.rerun", *arguments)
    assert (status, message in output, output.count("\n")) == (1, True, 1), output


@pytest.mark.skipif(os.name != "posix", reason="needs socket files")
def test_a_kernel_competes_for_no_port(tmp_path):
    cell = new_code_cell("print(get_ipython().kernel.parent.transport)")
    nbformat.write(new_notebook(cells=[cell]), tmp_path / "one.ipynb")
    assert notebooks.printed(notebooks.execute(tmp_path / "one.ipynb", tmp_path, {})) == ["ipc"]


def test_a_check_that_holds_for_one_seed_alone_does_not_hide_what_is_random(clone):
    cells = [
        new_code_cell("seed = 1", metadata={"tags": ["parameters"]}),
        new_code_cell("assert seed == 1"),
        new_code_cell('import os\nprint(seed * float(os.environ["TINY"].split()[1]))'),
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    nbformat.write(
        new_notebook(cells=cells, metadata={"kernelspec": kernel}), clone / "book/lucky.ipynb"
    )
    assert run(clone, "tools.refresh", "accept", "lucky")[0] == 0
    status, said = run(clone, "tools.refresh", "all", "lucky", results="1 2")
    assert status == 1
    assert 'simulation  printed "1.0" became "2.0"' in said
