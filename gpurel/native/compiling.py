"""How functions are compiled with Numba and cached."""

import functools
import hashlib
import re
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event, types

from gpurel.errors import notes

Function = TypeVar("Function", bound=Callable[..., Any])

_njit: Any = numba.njit
_unliteral: Any = types.unliteral
_SOURCE_ROOT = Path(__file__).parents[2]
_OWN_IMPORT = re.compile(rb"^from (gpurel[\w.]+) import", re.MULTILINE)


def compiled(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    return _cached(function)


def kernel(function: Function) -> Function:
    """Like `compiled`, for a function that allocates nothing.

    It counts no references: the counts are atomic, and threads would fight over shared arrays.
    """
    return _cached(function, _nrt=False)


def inner(function: Function) -> Function:
    """Compile a function that allocates nothing and that only compiled code calls."""
    return _uncached(function)


def inlined(function: Function) -> Function:
    """Like `inner`, for a small function in a hot loop."""
    return _uncached(function, forceinline=True)


def _uncached(function: Function, **options: bool) -> Function:
    options |= {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    dispatcher = _njit(function, error_model="numpy", **options)
    # Numba would compile a copy for each constant that an argument takes, even as its first value.
    if template := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda kinds, rest: template([*map(_unliteral, kinds)], rest)
    return cast(Function, dispatcher)


def _cached(function: Function, **options: bool) -> Function:
    # Numba watches only the function's own file. The cache is named after the function, so a
    # digest in the name makes it notice a change in the code that the function inlines.
    function.__qualname__ += "_" + _source_digest(function.__module__)
    options |= {"nogil": True, "no_cfunc_wrapper": True}
    try:
        dispatcher = _njit(function, cache=True, error_model="numpy", **options)
    except RuntimeError:
        _note_once("no folder for compiled code is writable; set NUMBA_CACHE_DIR to one that is")
        return cast(Function, _njit(function, error_model="numpy", **options))
    _load_quickly(getattr(dispatcher, "_cache", None))
    return cast(Function, dispatcher)


def _load_quickly(cache: Any) -> None:
    """Load cached code without importing the whole compiler first, which takes half a second.

    This leans on Numba's internals, so anything unexpected leaves the loading to Numba.
    """

    def load(signature: Any, context: Any) -> Any:
        try:
            import_module("numba.core.runtime").rtsys.initialize(context)
            return cache._load_overload(signature, context)
        except Exception:
            return type(cache).load_overload(cache, signature, context)

    if hasattr(cache, "load_overload"):
        cache.load_overload = load


@functools.cache
def _source_digest(module: str) -> str:
    """A digest of a module's source and of the gpurel modules that it imports from."""
    path = _SOURCE_ROOT.joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_bytes() if path.is_file() else b""
    imported = "".join(_source_digest(name.decode()) for name in _OWN_IMPORT.findall(source))
    return hashlib.sha256(source + imported.encode()).hexdigest()[:12]


@functools.cache
def _note_once(message: str) -> None:
    notes.warning(message)


class _CompilationNote(event.Listener):
    def on_start(self, event: Any) -> None:
        if event.data["dispatcher"].py_func.__module__.startswith("gpurel."):
            _note_once("compiling for this machine; later runs use the cached code")

    def on_end(self, event: Any) -> None:
        """Only the start is of interest."""


cast(Any, event).register("numba:compile", _CompilationNote())
