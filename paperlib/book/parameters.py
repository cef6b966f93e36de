"""A notebook's parameters, as its author meant them.

papermill hands over lists and `1e7` as strings, and only warns about a misspelt name.
"""

import ast
import difflib
import json
import math
import operator
import os
from collections.abc import Iterable
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

NAMES = Path(__file__).with_name("parameters.json")  # by notebook; `make book` keeps it up to date
_INJECTED = "# Parameters\n"  # how papermill begins the cell that it adds
_PAGE = "Page("
LOOK = {"plot_style": None, "width": None}  # every notebook takes these, declared or not
_PATHS = ("output_dir", "rates", "plot_style")
# A value that is typed over its default has nothing to be compared with, so these stand in.
_KINDS = {
    **dict.fromkeys(["N", "threshold", "n_samples", "seed"], 1),
    **dict.fromkeys(["thresholds", "kappas", "alpha_range", "detection_times"], (1,)),
    "sensors": [[1, 1]],
}
_SEQUENCES: dict[str, Any] = {"range": range} | {
    f"np.{name}": getattr(np, name) for name in ("array", "arange", "linspace", "geomspace")
}
_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
}


def declared(source: str, namespace: dict[str, Any] | None = None) -> dict[str, Any]:
    """The names and values that a parameters cell assigns. It may use those in `namespace`."""
    scope = dict(namespace or {})
    exec(compile(ast.Module(_statements(source), []), "<parameters>", "exec"), scope)
    return {name: scope[name] for name in _assigned(source)}


def of_notebook(namespace: dict[str, Any]) -> dict[str, Any]:
    """The parameters of a running notebook, with the values that they have now.

    The kernel's history tells only which names are parameters, so the last edit always wins.
    """
    history: list[str] = namespace.get("In", [])
    if not any(_PAGE in cell for cell in history):  # a script: only its parameters have run
        simple = int | float | str | list | tuple | range | np.ndarray | dict | os.PathLike | None
        return {
            name: _listed(value)
            for name, value in namespace.items()
            if isinstance(value, simple) and name not in ("In", "Out") and not name.startswith("_")
        }
    declaration, *later = history[_declaration(history) :]
    values = {x: _listed(namespace[x]) for x in _assigned(declaration) if x in namespace}
    injected = [cell for cell in later if cell.startswith(_INJECTED)]
    if injected:
        given = {name: namespace.get(name) for name in _assigned(injected[-1])}
        meant = overridden(declared(declaration, namespace), given)
        values |= {name: meant[name] for name in given}
    kinds = _KINDS | dict.fromkeys(_PATHS)
    return values | {x: _like(kinds[x], values[x], x) for x in kinds if values.get(x) is not None}


def _listed(value: Any) -> Any:
    return plain(value) if isinstance(value, range | np.ndarray) else value


def refuse_misspelt(notebook: str, history: list[str]) -> None:
    """Refuse a name that was set like a parameter, but that is none and that nothing has read.

    papermill knows the names from the notebook's file. A kernel has no such file, so they are kept
    in the package.
    """
    known = json.loads(NAMES.read_bytes()).get(notebook)
    if not (known and history and _PAGE in history[-1]):
        return
    assigned = [{*_assigned(cell)} for cell in history]
    declarations = [i for i, names in enumerate(assigned) if 2 * len(names & {*known}) > len(known)]
    if not declarations:
        return
    cells = history[declarations[-1] :]
    read = {word for cell in cells for word in _read(cell)}
    for number, cell in enumerate(cells[:-1]):
        for name in {*_assigned(cell)} - {*known, *LOOK, *read}:
            if number == 0 or difflib.get_close_matches(name, known, 1, cutoff=0.8):
                own = "A variable of your own goes in a cell of its own"
                raise ValueError(f"{unknown('parameter', name, known)}. {own}")


def _read(source: str) -> set[str]:
    try:
        nodes = ast.walk(ast.parse(source))
    except SyntaxError:
        return set()
    return {x.id for x in nodes if isinstance(x, ast.Name) and isinstance(x.ctx, ast.Load)}


def edited(cells: list[str], names: set[str]) -> set[str]:
    """The parameters that these cells set. A cell that assigns other names too is a calculation."""
    found = ({*_assigned(cell)} - {"output_dir"} for cell in cells)
    return {name for cell in found if cell <= names or cell >= names for name in cell & names}


def _declaration(history: list[str]) -> int:
    """The number of the latest run of the parameters cell; 0, an empty cell, if there is none.

    A kernel remembers the code that it ran, but not the tags of the cells. So the cell is known by
    the names that it assigns. A reader may edit it and run it again, so the latest cell that
    assigns all those names is the one that counts.
    """
    names = [set() if cell.startswith(_INJECTED) else {*_assigned(cell)} for cell in history]
    until_the_page = next(i for i, cell in enumerate(history) if _PAGE in cell) + 1
    if not any(names[:until_the_page]):  # then its author began it with papermill's own words
        names = [{*_assigned(cell)} for cell in history]

    # Only it assigns `output_dir`. Failing that, it is the cell before the page that assigns most.
    candidates = [found for found in names if "output_dir" in found] or names[:until_the_page]
    parameters = max(candidates, key=len)
    if not parameters:
        return 0
    return max(i for i, found in enumerate(names) if found >= parameters)


def _statements(source: str) -> list[ast.stmt]:
    """The top level of a cell, up to where it makes a `Page`."""
    try:
        return list(takewhile(lambda x: _PAGE not in ast.unparse(x), ast.parse(source).body))
    except SyntaxError:
        return []


def _assigned(source: str) -> list[str]:
    statements = _statements(source)
    targets = [target for x in statements if isinstance(x, ast.Assign) for target in x.targets]
    targets += [x.target for x in statements if isinstance(x, ast.AnnAssign) and x.value]
    nodes = [node for target in targets for node in ast.walk(target)]
    return [x.id for x in nodes if isinstance(x, ast.Name) and isinstance(x.ctx, ast.Store)]


def overridden(defaults: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """The defaults, with each given value read as the kind of thing that its default is.

    Example:
        >>> overridden({"n": 100, "pairs": [[1, 1]]}, {"n": "1e6", "pairs": "[2, 0.5]"})
        {'n': 1000000, 'pairs': [[2, 0.5]]}
    """
    for name in given:
        if name not in defaults | LOOK:
            raise ValueError(unknown("parameter", name, defaults))
    return defaults | {
        name: _like(defaults.get(name), value, name) for name, value in given.items()
    }


def plain(value: Any) -> Any:
    """NumPy's numbers and arrays, and ranges, as Python's numbers and lists."""
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """A message for a misspelt name."""
    names = list(known)
    guess = "".join(f" (did you mean {x!r}?)" for x in difflib.get_close_matches(name, names, 1))
    return f"unknown {kind} {name!r}{guess}; the {kind}s are {', '.join(names)}"


def _like(default: Any, value: Any, name: str) -> Any:
    if name in _PATHS:
        if isinstance(value, int | float):  # its spelling is lost: 0.10 would become 0.1
            raise ValueError(
                f"{name} arrived as the number {value!r}; put ./ before a path that looks like one"
            )
        return None if value in (None, "None") else str(value)
    if isinstance(default, str):
        return str(value)
    value = plain(_parsed(value))
    if isinstance(default, list | tuple) and default:
        if value == []:
            raise ValueError(f"{name} must not be empty; its default is {default!r}")
        items = value if _depth(value) >= _depth(default) else [value]
        return [_like(default[0], item, name) for item in items]
    if type(default) in (int, float):
        if type(value) not in (int, float):
            raise ValueError(f"{name} needs a number such as {default!r} here, got {value!r}")
        if isinstance(default, int) and float(value).is_integer() and abs(value) < 2**53:
            return int(value)
    return value


def _parsed(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    try:
        return _computed(ast.parse(value.strip(), mode="eval").body)
    except (ValueError, SyntaxError, TypeError, ArithmeticError):
        return value


def _computed(node: ast.expr) -> Any:
    """A literal, in which numbers may be joined by arithmetic; or a range. No other code is run."""
    if isinstance(node, ast.List | ast.Tuple):
        return [_computed(item) for item in node.elts]
    if isinstance(node, ast.Call) and ast.unparse(node.func) in _SEQUENCES and not node.keywords:
        return _SEQUENCES[ast.unparse(node.func)](*map(_computed, node.args))
    if isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
        operation: Any = _OPERATORS[type(node.op)]
        return operation(float(_computed(node.left)), float(_computed(node.right)))
    return ast.literal_eval(node)


def _depth(value: Any) -> int:
    return 1 + max(map(_depth, value), default=0) if isinstance(value, list | tuple) else 0
