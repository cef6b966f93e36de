"""The one way in which paperlib compiles a function, and the choice of when that pays.

**Why it exists.** A few inner loops need the speed of compiled code, which numba gives them. But to
load numba and compile takes seconds, while a problem of the paper's size takes milliseconds in
plain Python. With numba's own decorator, every first answer would wait for the compiler.

**How it works.** `@kernel` leaves a function as plain Python, and keeps count of the work that it
has done. Once that count shows that compiling will pay, `_compiled_file` makes a copy of the
module's names in which each marked function is numba's, and later calls go to that copy. The
originals are left as they are, so both forms run the same source.

A kernel may call only functions of its own file that are marked `@kernel` or `@part_of_kernel`,
since only those are replaced in the copy. Numba's cache on disk also watches that one file alone.
"""

import functools
import math
import sys
import threading
import zlib
from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# What a kernel may use up in plain Python before it is compiled. Most of that time would go to
# loading numba, so a tenth of it is allowed once that is done.
_MICROSECONDS = 300_000
_CALLS = 64
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_COMPILING = threading.Lock()


def part_of_kernel(**options: Any) -> Callable[[Function], Function]:
    """Mark a function that kernels of the same file call, with its options for numba."""

    def decorate(function: Function) -> Function:
        vars(function)["numba_options"] = options
        return function

    return decorate


def kernel(*, cost: float = math.inf, **options: Any) -> Callable[[Function], Function]:
    """Run a loop as plain Python while its work is small and rare, and compile it after that.

    `cost` is roughly the microseconds that plain Python takes for each entry of the array
    arguments. By default the first call compiles. Real arithmetic gives the same bits either way.
    """

    def decorate(function: Function) -> Function:
        spent = 0.0
        calls = 0
        compiled = None

        @functools.wraps(part_of_kernel(**options)(function))
        def run(*arguments: Any) -> Any:
            nonlocal spent, calls, compiled
            if compiled is None:
                spent += cost * (1 + sum(getattr(x, "size", 0) for x in arguments))
                calls += 1
                allowed = _MICROSECONDS / (10 if "numba" in sys.modules else 1)
                if spent <= allowed and calls <= _CALLS:
                    return _interpreted(function, *arguments)
                with _COMPILING:
                    compiled = _compiled_file(function.__module__)[function.__name__]
            try:
                return compiled(*arguments)
            except SystemError as error:
                raise _original(error) from None

        return cast(Function, run)

    return decorate


def _interpreted(function: Callable[..., Any], *arguments: Any) -> Any:
    with np.errstate(all="ignore"):  # as in compiled code, where integers wrap around in silence
        return function(*arguments)


def _original(error: BaseException) -> BaseException:
    """What a signal handler raised, as for Ctrl-C, while numba was handing back a result.

    Numba wraps that in one `SystemError` or more.
    """
    while isinstance(error, SystemError) and (error.__cause__ or error.__context__):
        error = cast(BaseException, error.__cause__ or error.__context__)
    return error


@functools.cache
def _compiled_file(module: str) -> dict[str, Any]:
    """A copy of a module's names, in which the marked functions are numba's."""
    import numba

    from paperlib._support.code_cache import use_disk_cache

    names = dict(vars(sys.modules[module]))
    # Numba's cache watches one file, and would miss a change in a constant imported from another.
    constants = [item for item in names.items() if isinstance(item[1], int | float | np.number)]
    fingerprint = zlib.crc32(repr(constants).encode())
    for name, marked in names.items():
        if not hasattr(marked, "numba_options") or marked.__module__ != module:
            continue
        options = _OPTIONS | marked.numba_options
        function = FunctionType(getattr(marked, "__wrapped__", marked).__code__, names)
        function.__qualname__ = f"{name}_{fingerprint:x}"
        if numba.config.DISABLE_JIT:
            names[name] = functools.partial(_interpreted, function)
        elif hasattr(marked, "__wrapped__"):
            names[name] = use_disk_cache(numba.njit(**options)(function))
        else:  # only kernels call it, so it needs no door from Python, which is slow to compile
            names[name] = numba.njit(no_cpython_wrapper=True, **options)(function)
    return names
