"""How functions are compiled with Numba."""

from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core import event

from gpurel.errors import note_once
from gpurel.native.cache import cache_tag, make_tolerant
from gpurel.native.interpreting import interpret_small_work

Function = TypeVar("Function", bound=Callable[..., Any])

_njit: Any = numba.njit
_unliteral: Any = types.unliteral


def _without_counts() -> dict[str, bool]:
    """Return the private option that stops reference counts. Without it, code is only slower."""
    with suppress(ImportError, AttributeError):
        if hasattr(import_module("numba.core.cpu").CPUTargetOptions, "_nrt"):
            return {"_nrt": False}
    return {}


def compiled(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk.

    Until it has been compiled, small work is interpreted.
    """
    return _cached(function)


def kernel(function: Function) -> Function:
    """Like `compiled`, for a function that allocates nothing. Compiled code may call it too.

    It counts no references: the counts are atomic, and threads would fight over shared arrays.
    """
    return _cached(function, **_without_counts())


def inner(function: Function) -> Function:
    """Compile a function that allocates nothing and that only compiled code calls."""
    return _uncached(function)


def inlined(function: Function) -> Function:
    """Like `inner`, for a small function in a hot loop, and for any that returns `Lanes`.

    Numba returns through a slot on the caller's stack. A vector's slot needs the stack realigned,
    which LLVM cannot do on Apple's processors in a function that also passes many arguments.
    """
    return _uncached(function, forceinline=True)


def _uncached(function: Function, **options: bool) -> Function:
    options |= _without_counts() | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, _dispatcher(function, **options))


def _dispatcher(function: Any, **options: bool) -> Any:
    dispatcher = _njit(function, error_model="numpy", **options)
    # Numba would compile a copy for each constant that a compiled caller passes as an argument.
    if template := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda kinds, named: template(
            [*map(_unliteral, kinds)], {name: _unliteral(kind) for name, kind in named.items()}
        )
    return dispatcher


def _cached(function: Function, **options: bool) -> Function:
    function.__qualname__ += "_" + cache_tag(function.__module__)
    options |= {"nogil": True, "no_cfunc_wrapper": True}
    try:
        dispatcher = _dispatcher(function, cache=True, **options)
    except RuntimeError:
        note_once("no folder for compiled code is writable; set NUMBA_CACHE_DIR to one that is")
        dispatcher = _dispatcher(function, **options)
    else:
        make_tolerant(getattr(dispatcher, "_cache", None))
    interpret_small_work(dispatcher)
    return cast(Function, dispatcher)


class _CompilationNote(event.Listener):
    def on_start(self, event: Any) -> None:
        if event.data["dispatcher"].py_func.__module__.startswith("gpurel."):
            note_once("compiling for this machine; later runs use the cached code")

    def on_end(self, event: Any) -> None:
        """Only the start is of interest."""


cast(Any, event).register("numba:compile", _CompilationNote())
