"""The body of the API reference, made from what paperlib exports and from what that returns."""

import inspect
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, get_type_hints

import paperlib

SECTIONS = {
    "system": "Processes and sensors",
    "theory": "Distributions",
    "simulation": "Simulation",
    "questions": "Design and inference",
    "reporting": "Files and plots",
    "errors": "Errors",
}


def returned(thing: Any) -> Iterator[Any]:
    """The types that a function returns, or that a class's public methods and fields do."""
    if inspect.isfunction(thing):
        with suppress(NameError):  # a type that is imported for mypy alone
            yield get_type_hints(thing).get("return")
    elif inspect.isclass(thing):
        yield from (kind for name, kind in get_type_hints(thing).items() if name[0] != "_")
        for name, member in vars(thing).items():
            if inspect.isfunction(member) and name[0] != "_":
                yield from returned(member)


def results_of(thing: Any, known: list[Any]) -> Iterator[type]:
    """paperlib's own classes that `thing` leads to and that are not yet in `known`."""
    for kind in returned(thing):
        if inspect.isclass(kind) and kind.__module__.startswith("paperlib") and kind not in known:
            known.append(kind)
            yield kind
            yield from results_of(kind, known)


def directive(name: str, thing: Any) -> str:
    if inspect.ismodule(thing):
        body = f"automodule:: {thing.__name__}\n   :members:"
    elif inspect.isclass(thing):
        body = f"autoclass:: {name}\n   :members:"
    else:
        body = f"autofunction:: {name}"
    return f"```{{eval-rst}}\n.. {body}\n```"


def reference() -> str:
    """MyST text with a section for each layer."""
    exported = {name: getattr(paperlib, name) for name in paperlib.__all__}
    known = list(exported.values())
    sections: dict[str, list[str]] = {layer: [] for layer in SECTIONS}
    results: dict[str, list[str]] = {layer: [] for layer in SECTIONS}
    for name, thing in exported.items():
        is_error = inspect.isclass(thing) and issubclass(thing, Exception)
        layer = "errors" if is_error else getattr(thing, "__module__", thing.__name__).split(".")[1]
        sections[layer].append(directive(f"paperlib.{name}", thing))
        for kind in results_of(thing, known):
            results[layer].append(directive(f"{kind.__module__}.{kind.__name__}()", kind))
    return "\n\n".join(
        "\n\n".join([f"## {title}", *sections[layer], *results[layer]])
        for layer, title in SECTIONS.items()
        if sections[layer]
    )
