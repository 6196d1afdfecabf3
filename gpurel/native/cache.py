"""Numba's cache of compiled code: what its files are called, and what happens when they fail."""

import functools
import hashlib
import re
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding

from gpurel.errors import note_once

_SOURCE_ROOT = Path(__file__).parents[2]
_OWN_IMPORT = re.compile(rb"^from (gpurel[\w.]+) import", re.MULTILINE)


def cache_tag(module: str) -> str:
    """Return a suffix for a function's name, which Numba then puts in the names of its cache files.

    It digests the source that the function can inline, since Numba watches only the function's own
    file. It also names the processor: Numba's index takes no lock, so two kinds of machine that
    share a home folder could otherwise be handed each other's code.
    """
    return f"{_source_digest(module)}_{_processor()}"


def has_code(dispatcher: Any, arguments: tuple[Any, ...] | None = None) -> bool:
    """Return whether a function's cache has code: for arguments like these, or else for any."""
    try:
        stored = [signature for signature, *_ in dispatcher._cache._cache_file._load_index()]
    except Exception:  # there is no cache, or a damaged one
        return False
    if arguments is None or not stored:
        return bool(stored)
    return tuple(map(dispatcher.typeof_pyval, arguments)) in stored


def make_tolerant(cache: Any) -> None:
    """Make a function's cache quick to load, and make none of its faults end a run.

    This leans on Numba's internals, so anything unexpected leaves the work to Numba.
    """

    def load(signature: Any, context: Any) -> Any:
        with suppress(Exception):  # Numba's own way imports the whole compiler: half a second
            import_module("numba.core.runtime").rtsys.initialize(context)
            return cache._load_overload(signature, context)
        try:
            return type(cache).load_overload(cache, signature, context)
        except Exception:  # a damaged file can fail in any way
            with suppress(OSError):
                cache.flush()
            return None

    def save(signature: Any, result: Any) -> None:
        try:
            type(cache).save_overload(cache, signature, result)
        except Exception as error:
            cause = getattr(error, "strerror", None) or type(error).__name__
            note_once(f"compiled code cannot be cached ({cause}); NUMBA_CACHE_DIR names its folder")

    if hasattr(cache, "load_overload") and hasattr(cache, "save_overload"):
        cache.load_overload = load
        cache.save_overload = save


@functools.cache
def _processor() -> str:
    """The name of the processor that Numba compiles for, and a digest of its features."""
    config: Any = numba.config
    name = config.CPU_NAME or binding.get_host_cpu_name()
    features = config.CPU_FEATURES
    if features is None:
        with suppress(RuntimeError):  # LLVM cannot tell them on every system
            features = binding.get_host_cpu_features().flatten()
    described = f"{binding.get_process_triple()} {features} {config.ENABLE_AVX}"
    return re.sub(r"\W", "_", name) + "_" + hashlib.sha256(described.encode()).hexdigest()[:8]


@functools.cache
def _source_digest(module: str) -> str:
    """A digest of a module's source and of the gpurel modules that it imports from."""
    path = _SOURCE_ROOT.joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_bytes() if path.is_file() else b""
    imported = "".join(_source_digest(name.decode()) for name in _OWN_IMPORT.findall(source))
    return hashlib.sha256(source + imported.encode()).hexdigest()[:12]
