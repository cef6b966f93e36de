"""Finding, running and tidying the book's notebooks."""

import logging
import os
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nbformat
import papermill
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode

from paperlib.book import parameters
from paperlib.book.page import BASELINE, BUILDING, NO_PDF
from tools.kernels import OwnKernel, own_sockets

ROOT = Path(__file__).resolve().parents[1]
BOOK = ROOT / "book"
FIGURES = ROOT / "figures"

# Imports and compiling make millions of lasting objects, which Python would scan again and again
# for garbage. So it is told to look less often.
GARBAGE_THRESHOLD = 100_000
_KERNEL_OPTIONS = [
    "--IPKernelApp.log_level=CRITICAL",
    f"--IPKernelApp.exec_lines=__import__('gc').set_threshold({GARBAGE_THRESHOLD})",
]
# NumPy puts the caller's own words between its tolerance and its table of mismatches.
_NUMPY_MISMATCH = re.compile(
    r"Not equal to tolerance \S+ \S+(?P<own>.*?) (Mismatched|\(shapes|[+-]?inf loc|nan loc)"
)


class NotebookError(Exception):
    """A notebook failed, or its results moved. The message is for the user."""


class CellError(NotebookError):
    """A cell failed. The error's note holds the traceback."""

    cells_before: NotebookNode  # the notebook, as far as it ran


def find(name: str) -> Path:
    """The notebook called `name`, with or without the rest of its name: fig2, fig2_densities."""
    stem = Path(name).stem
    known = {path.stem: path for path in sorted(BOOK.glob("*.ipynb"))}
    matches = [stem] if stem in known else [x for x in known if x.startswith(stem)]
    if len(matches) > 1:
        raise NotebookError(f"{name!r} could be {' or '.join(matches)}")
    if not matches:
        raise NotebookError(parameters.unknown("notebook", name, known))
    return known[matches[0]]


def read(path: Path) -> NotebookNode:
    return nbformat.read(path, as_version=4)


def code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def outputs(notebook: NotebookNode) -> Iterator[NotebookNode]:
    for cell in code_cells(notebook):
        yield from cell.outputs


def printed(notebook: NotebookNode) -> list[str]:
    """Every line that a notebook prints, tabulates or offers to its prose."""
    return [line for cell in code_cells(notebook) for line in printed_by(cell)]


def printed_by(cell: NotebookNode) -> list[str]:
    lines = []
    for output in cell.outputs:
        contents = output.get("data", {"text": output.get("text", "")})
        if "image/png" in contents:
            continue
        scrap = output.get("metadata", {}).get("scrapbook")
        prefix = f"{scrap['name']} = " if scrap else ""
        for content in contents.values():
            lines += [prefix + line for line in str(content).splitlines()]
    return lines


def figure_names(notebook: NotebookNode) -> list[str]:
    return [x.metadata.figure.name for x in outputs(notebook) if "figure" in x.get("metadata", {})]


def parameters_cell(notebook: NotebookNode) -> NotebookNode | None:
    tagged = (x for x in code_cells(notebook) if "parameters" in x.metadata.get("tags", []))
    return next(tagged, None)


def defaults(notebook: NotebookNode) -> dict[str, Any]:
    cell = parameters_cell(notebook)
    return {} if cell is None else parameters.declared(cell.source)


def execute(
    path: Path,
    folder: Path,
    given: dict[str, Any],
    timeout: int | None = None,
    *,
    for_the_book: bool = False,
    past_errors: bool = False,
    pdf: bool = True,
) -> NotebookNode:
    """Run a notebook through papermill, with its figures going to `folder`."""
    notebook = read(path)
    if past_errors:
        for cell in code_cells(notebook):
            cell.metadata["tags"] = [*cell.metadata.get("tags", []), "raises-exception"]
    if "output_dir" in defaults(notebook):
        given = given | {"output_dir": str(folder)}
    os.environ.pop(BASELINE, None)
    os.environ[BUILDING] = "1" if for_the_book else ""
    os.environ[NO_PDF] = "" if pdf else "1"
    if for_the_book:
        os.environ["MATPLOTLIBRC"] = os.devnull  # a contributor's own style is not the book's
        # Notebooks run side by side, so more threads for linear algebra would only wait, busily.
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
    logging.getLogger("papermill").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch:
        saved = Path(scratch, path.name)  # papermill leaves it there even if a cell fails
        try:
            return papermill.execute_notebook(
                notebook,
                str(saved),
                given,
                kernel_name="python3",
                language="python",
                progress_bar=False,
                request_save_on_cell_execute=False,
                execution_timeout=timeout,
                shutdown_kernel="immediate",  # all its files are written, so it need not tidy up
                extra_arguments=_KERNEL_OPTIONS,
                config=own_sockets(),
                kernel_manager_class=OwnKernel,
            )
        except (DeadKernelError, TimeoutError) as error:
            raise NotebookError(f"{path.name} failed: {error}") from None
        except papermill.PapermillExecutionError as error:
            if past_errors:  # papermill has run every cell, and only then raises the first error
                return read(saved)
            raise _cell_error(path, error, read(saved)) from None


def _cell_error(path: Path, error: Any, executed: NotebookNode) -> CellError:
    trace = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(error.traceback))
    failure = CellError(f"{path.name} failed: {_in_one_sentence(error, trace)}")
    failure.add_note(f"{path.name}\n{trace}")
    failure.cells_before = executed
    for number, cell in enumerate(executed.cells):
        if cell.get("execution_count") == error.exec_count:
            del executed.cells[number:]
    return failure


def _in_one_sentence(error: Any, trace: str) -> str:
    """The error's message. A failed check that has none is known by its line in the cell."""
    message = " ".join(error.evalue.split())
    if error.ename != "AssertionError":
        return f"{error.ename}: {message}"
    size = ""
    numpy = _NUMPY_MISMATCH.match(message)
    if numpy:
        message = numpy["own"].strip()
        largest = re.search(r"Max relative difference[^:]*: (\S+)", error.evalue)
        size = f" (off by a relative {float(largest[1]):.2g})" if largest else ""
    if not message:
        line = re.search(r"^-+> +\d+ (.*)", trace, re.M)
        message = f"the check `{line[1].strip()}` fails" if line else "a check fails"
    return message + size


def tidied(notebook: NotebookNode, *, keep_injected: bool = False) -> NotebookNode:
    """Take out all that differs from run to run: timings, paths, versions and random ids."""
    notebook.metadata = {
        "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
        "language_info": {"name": "python", "pygments_lexer": "ipython3"},
    }
    notebook.cells = [
        cell
        for cell in notebook.cells
        if keep_injected or "injected-parameters" not in cell.metadata.get("tags", [])
    ]
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
        dropped = ("papermill", "execution", "lines_to_next_cell")
        cell.metadata = {k: v for k, v in cell.metadata.items() if v != [] and k not in dropped}
    for count, cell in enumerate(code_cells(notebook), 1):
        cell.execution_count = count
        joined: list[NotebookNode] = []
        for output in cell.outputs:
            if "execution_count" in output:
                output.execution_count = count
            if joined and "name" in output and output.name == joined[-1].get("name"):
                joined[-1].text += output.text  # where a stream is cut depends on timing
            else:
                joined.append(output)
        cell.outputs = joined
    return notebook


def text(notebook: NotebookNode) -> str:
    return nbformat.writes(notebook) + "\n"
