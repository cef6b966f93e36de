"""The one way in which paperlib compiles a function."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[Function], Function]:
    """Compile with numba on first call, releasing the GIL and caching on disk where possible.

    Numba's cache does not notice a change in a callee that lives in another file, so a compiled
    function calls compiled functions of its own file only.
    """
    options = {"nogil": True, "error_model": "numpy", **options}

    def decorate(function: Function) -> Function:
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:  # neither the install folder nor the user's cache is writable
            return numba.njit(**options)(function)

    return decorate
