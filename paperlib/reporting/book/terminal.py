"""The book's sample files, and the `paperlib` command as a chapter shows it."""

import contextlib
import shlex
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from paperlib.reporting.command.main import main

DATA = Path(__file__).resolve().parents[3] / "book" / "data"


@contextlib.contextmanager
def scratch_folder() -> Iterator[None]:
    """Work in an empty folder that holds only a copy of book/data."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(DATA, "book/data")
        yield


def terminal(command: str, *, status: int = 0) -> None:
    """Print a command and its output, and check its exit status."""
    print(f"$ {command}")
    _, *arguments = shlex.split(command.replace("\\\n", " "))
    with scratch_folder(), contextlib.redirect_stderr(sys.stdout):
        if (ended := main(arguments)) != status:
            raise AssertionError(f"the command ended with status {ended}, not {status}")
