"""Running a Numba function as plain Python, for as long as that is cheaper than compiling it.

Each function has an allowance of processor time, which is a part of what compiling it would take.
A call that uses up the allowance is undone, and the function is compiled from then on. So no work
costs much more than it would have if it had been compiled at once, and the answer is the same.
"""

import builtins
import functools
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
from numba import extending

from gpurel.errors import InputError
from gpurel.native import lanes, twins
from gpurel.native.arrays import Array
from gpurel.native.cache import has_code
from gpurel.native.twins import STRICT_TWINS, TWINS, NotInterpretedError
from gpurel.text.wording import listed, quoted

MODES = ("auto", "always", "never")

# Compiling takes about twice this for each byte of Python's code, with all that it calls.
_SECONDS_A_BYTE = 1.2e-4
_LEAST_SECONDS = 0.25
_START_SECONDS = 0.6  # the first compilation in a process also has to start the compiler
_MOST_BYTES = 1 << 28  # in the arguments; with more, the copy that undoes a call costs too much
_LARGE_BYTES = 1 << 20
_LOOK_EVERY = 64  # loops, between two looks at the clock

_Intrinsic = type(lanes.get)
_is_compiled: Callable[[Any], bool] = vars(extending)["is_jitted"]
_forced: list[str] = []
_compiler_has_started = threading.Event()


def mode() -> str:
    """Return whether to compile: "auto", "always", or "never" where there is another way."""
    found = _forced[-1] if _forced else os.environ.get("GPUREL_COMPILE") or "auto"
    if found not in MODES:
        raise InputError(f"GPUREL_COMPILE must be one of {listed(MODES)}, not {quoted(found)}")
    return found


@contextmanager
def always_compiling() -> Iterator[None]:
    """Compile whatever is called, in any thread."""
    _forced.append("always")
    try:
        yield
    finally:
        _forced.pop()


class Allowance:
    """The processor time that one function may still take without being compiled."""

    def __init__(self, function: Any) -> None:
        self._function, self._spent = function, 0.0

    @property
    def seconds(self) -> float:
        """What is left."""
        if mode() != "auto":
            return np.inf if mode() == "never" else 0.0
        least = _LEAST_SECONDS + (0 if _compiler_has_started.is_set() else _START_SECONDS)
        return least + _SECONDS_A_BYTE * _code_bytes(self._function) - self._spent

    @contextmanager
    def spending(self) -> Iterator[float]:
        """Count the time of this thread. Yield its `thread_time` at which the allowance ends."""
        start = time.thread_time()
        try:
            yield start + self.seconds
        finally:
            self._spent += time.thread_time() - start

    def give_up(self) -> None:
        """Have the function compiled from now on."""
        self._spent = np.inf
        _compiler_has_started.set()


def interpret_small_work(dispatcher: Any) -> None:
    """Step in where Numba would compile. Once there is code, calls no longer come this way."""
    compile_for, allowance = getattr(dispatcher, "_compile_for_args", None), Allowance(dispatcher)
    if compile_for is None:  # as under NUMBA_DISABLE_JIT
        return

    def choose(*arguments: Any) -> Callable[..., Any]:
        if mode() == "always" or (mode() == "auto" and has_code(dispatcher, arguments)):
            return compile_for(*arguments)  # type: ignore[no-any-return]
        if allowance.seconds > 0 and can_interpret(dispatcher) and _suit(dispatcher, arguments):
            return attempt
        return compile_for(*arguments)  # type: ignore[no-any-return]

    def attempt(*arguments: Any) -> Any:
        # Python is stricter than compiled code, which may go on. Only a test wants to hear of that.
        faults = () if mode() == "never" else (Exception,)
        with allowance.spending() as deadline:
            copies = [(array, _copy(array)) for array in _undoable(dispatcher, arguments)]
            try:
                return interpreted(dispatcher, arguments, deadline)
            except (NotInterpretedError, *faults):
                for array, copy in copies:
                    _restore(array, copy)
        allowance.give_up()
        return compile_for(*arguments)(*arguments)

    dispatcher._compile_for_args = choose


def interpreted(dispatcher: Any, arguments: tuple[Any, ...], deadline: float = np.inf) -> Any:
    """Run a function's source. Every index is checked."""
    _clock.deadline, _clock.loops = deadline, 0
    with np.errstate(all="ignore"):
        return twins.as_result(_twin(dispatcher, mode() == "never")(*twins.as_argument(arguments)))


@functools.cache
def can_interpret(dispatcher: Any) -> bool:
    """Return whether all intrinsics that a function needs have twins. Vector lanes have none."""
    used = (value for function in _with_callees(dispatcher) for value in _used_by(function))
    return all(id(value) in TWINS for value in used if isinstance(value, _Intrinsic))


_clock = threading.local()


def _range(*ends: int) -> range:
    """Stand in for `range`, and end a call whose time is up. Every long call starts many loops."""
    _clock.loops += 1
    if not _clock.loops % _LOOK_EVERY and time.thread_time() > _clock.deadline:
        raise NotInterpretedError
    return range(*ends)


def _is_own_module(value: Any) -> bool:
    return isinstance(value, ModuleType) and value.__name__.startswith("gpurel.")


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _used_by(dispatcher: Any) -> list[Any]:
    """Return the globals that a function names, and what it names within our own modules."""
    function = dispatcher.py_func
    names = _names(function.__code__)
    found = [function.__globals__[name] for name in names if name in function.__globals__]
    modules = [vars(value) for value in found if _is_own_module(value)]
    return found + [module[name] for module in modules for name in names if name in module]


@functools.cache
def _with_callees(dispatcher: Any) -> frozenset[Any]:
    callees = filter(_is_compiled, _used_by(dispatcher))
    return frozenset([dispatcher]).union(*map(_with_callees, callees))


@functools.cache
def _code_bytes(dispatcher: Any) -> int:
    return sum(len(each.py_func.__code__.co_code) for each in _with_callees(dispatcher))


@functools.cache
def _twin(dispatcher: Any, is_strict: bool) -> Callable[..., Any]:
    """Return the same code, with globals in which each callee and intrinsic is its twin."""
    function = dispatcher.py_func
    names = _names(function.__code__)

    def twins_in(scope: dict[str, Any]) -> dict[str, Any]:
        return {name: twin_of(scope[name]) for name in names if name in scope}

    def twin_of(value: Any) -> Any:
        if _is_own_module(value):
            return SimpleNamespace(**twins_in(vars(value)))
        if _is_compiled(value):
            return _twin(value, is_strict)
        return (STRICT_TWINS if is_strict else TWINS).get(id(value), twins.as_constant(value))

    scope = twins_in(function.__globals__) | {"__builtins__": vars(builtins) | {"range": _range}}
    scope |= {name: function.__globals__.get(name) for name in ("__name__", "__file__")}
    code = function.__code__
    code = code.replace(co_consts=tuple(map(twins.as_constant, code.co_consts)))
    return FunctionType(code, scope, argdefs=function.__defaults__)


def _arrays(value: Any) -> Iterator[Array]:
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, tuple):
        for part in value:
            yield from _arrays(part)


def _copy(array: Array) -> Array | None:
    """Copy an array to undo a call. A large one that is all 0, as unused room is, gives None."""
    is_large = array.nbytes > _LARGE_BYTES and array.flags.c_contiguous
    return None if is_large and not array.reshape(-1).view(np.uint8).max() else array.copy()


def _restore(array: Array, copy: Array | None) -> None:
    """Write only what has changed, since other threads may be reading the same input."""
    if copy is None:
        array.reshape(-1).view(np.uint8).fill(0)
    elif array.tobytes() != copy.tobytes():
        array[...] = copy


def _suit(dispatcher: Any, arguments: tuple[Any, ...]) -> bool:
    """Return whether arguments are small enough to interpret, and of types that twins handle."""
    arrays = list(_arrays(arguments))
    gets = any(value is lanes.get for each in _with_callees(dispatcher) for value in _used_by(each))
    if gets and any(array.dtype == np.uint64 for array in arrays):  # its twin would stay unsigned
        return False
    return mode() == "never" or sum(array.nbytes for array in arrays) <= _MOST_BYTES


def _undoable(dispatcher: Any, arguments: tuple[Any, ...]) -> list[Array]:
    """Return the arrays that a call may change. The flag `stop` belongs to another thread."""
    named = zip(dispatcher.py_func.__code__.co_varnames, arguments, strict=False)
    arrays = _arrays(tuple(value for name, value in named if name != "stop"))
    return [array for array in arrays if array.flags.writeable]
