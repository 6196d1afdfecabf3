"""`Keyword` declares one keyword, and its `Form` says which values it takes."""

import math
import sys
from argparse import BooleanOptionalAction
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from numbers import Integral, Real
from os import PathLike, fsdecode
from typing import Any

from gpurel.errors import InputError
from gpurel.text.kinds import is_collection, is_empty, is_sparse
from gpurel.text.wording import listed, quoted

Check = Callable[[str, Any], Any]  # from a keyword's name and value, to the value to use


class Form:
    """A kind of value: its check, its descriptions for help, and argparse's settings for it.

    It has no check if only the network can show what is wrong.
    """

    def __init__(
        self,
        check: Check = lambda name, value: value,
        *,
        in_python: str = "",
        as_flag: str = "",
        **flag: Any,
    ) -> None:
        self.check, self.in_python, self.as_flag, self.flag = check, in_python, as_flag, flag


class Keyword:
    """A keyword of the public calls, which is also a flag of the commands.

    `flag` adds to the form's settings for argparse. Its "name" replaces the keyword's, and
    "off" is the name and the help of a second flag, which gives False.
    """

    def __init__(self, form: Form, meaning: str, default: Any = None, **flag: Any) -> None:
        self.form, self.default = form, default
        self.help = meaning + (form.in_python and f": {form.in_python}")
        self.flag = {"help": meaning + (form.as_flag and f": {form.as_flag}")} | form.flag | flag

    def checked(self, name: str, value: Any) -> Any:
        """Return the value to use, or raise `InputError`."""
        if is_sparse(value):
            raise InputError(f"{name} cannot be a sparse matrix; toarray() gives an array")
        is_code = isinstance(value, type) or (
            callable(value) and self.form not in (PROGRESS, EXECUTOR)
        )
        if is_code and not is_collection(value):  # NetworkX's views can be called too
            raise InputError(f"{name} cannot be a function or a class, as {quoted(value)} is")
        if getattr(value, "shape", None) == () and isinstance(value, Iterable):
            value = value.item()  # type: ignore[attr-defined]
        return None if value is None and self.default is None else self.form.check(name, value)


class Setting(Keyword):
    """A keyword that says how the answer is found, and not what is asked."""


def whole_number(text: str) -> int:
    """Read a flag's 1000, 1_000 or 1e3."""
    try:
        return int(text)
    except ValueError:
        if not float(text).is_integer():
            raise
        return int(float(text))


def device_list(text: str) -> list[int]:
    """Read a flag's 0,1."""
    return [int(part) for part in text.split(",")]


def checked_count(name: str, value: Any, least: int = 0) -> int:
    """Check that a value is a whole number, as 1e6 is."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or value < least:
        raise InputError(f"{name} must be a whole number, at least {least}, not {quoted(value)}")
    if value > sys.float_info.max:
        raise InputError(f"{name} is too large")
    return int(value)


CHAIN_LIMIT = 1 << 56  # the random stream has so many chains for each key


def _chain_count(name: str, value: Any) -> int:
    if (count := checked_count(name, value, 1)) > CHAIN_LIMIT:
        raise InputError(f"{name} is {float(count):.1e}, and a run has at most 2^56")
    return count


def _reusable(name: str, value: Any) -> Any:
    """Make a list of an iterator, since a batch or a curve reads it more than once."""
    return list(value) if isinstance(value, Iterator) else value


def _must_be(
    described: str, accepts: Callable[[Any], bool], convert: Callable[[Any], Any] = lambda x: x
) -> Check:
    def check(name: str, value: Any) -> Any:
        with suppress(OverflowError):  # of an integer that is too large for a float
            if accepts(value):
                return convert(value)
        raise InputError(f"{name} must be {described}, not {quoted(value)}")

    return check


def _between(low: float, high: float, described: str, metavar: str | None = None) -> Form:
    def accepts(value: Any) -> bool:
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        return is_number and low <= float(value) <= high

    return Form(_must_be(described, accepts, float), type=float, metavar=metavar)


def one_of(*choices: object, **flag: Any) -> Form:
    """Return the form of a choice among these."""

    def accepts(value: Any) -> bool:
        return not getattr(value, "ndim", 0) and not is_empty(value) and value in choices

    described = f"one of {listed(choices)}"
    return Form(_must_be(described, accepts, lambda x: choices[choices.index(x)]), **flag)


def _seed(name: str, value: Any) -> Any:
    if isinstance(value, Integral) and not isinstance(value, bool) and 0 <= int(value) < 1 << 64:
        return int(value)
    from numpy.random import Generator, SeedSequence

    if not isinstance(value, Generator | SeedSequence):
        raise InputError(
            f"{name} (the seed) must be an integer in [0, 2^64), or a NumPy Generator or "
            f"SeedSequence, not {quoted(value)}"
        )
    return value


def _device_numbers(name: str, value: Any) -> tuple[int, ...]:
    given = value if hasattr(value, "__iter__") else [value]
    devices = tuple(checked_count(f"each of {name}", device) for device in given)
    if not devices or len(set(devices)) < len(devices):
        raise InputError(f"{name} must list one or more different devices, not {quoted(value)}")
    return devices


def _attribute_names(name: str, value: Any) -> tuple[str, ...]:
    names = tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)
    if not all(isinstance(each, str) for each in names):
        raise InputError(f"{name} must list the names of attributes, not {quoted(value)}")
    return names


PER_LINK = Form(
    in_python="a number, a sequence in edge order, a mapping or Series by edge or id, or an "
    "attribute's name",
    as_flag="a number or a column",
)
PER_NODE = Form(
    in_python="a number, a sequence in node order, a mapping from node, or an attribute's name",
    as_flag="a number or a column",
)
PER_RISK = Form(
    in_python="a number, or a mapping from its name", as_flag="a number, or a table by name"
)
PER_ROW = Form(
    in_python="a number, a sequence, or an attribute's name",
    as_flag="a number or a column",
    metavar="COLUMN",
)
MARKS = Form(
    in_python="true or false for each, in edge order or as a mapping, or an attribute's name; "
    "False for none",
    metavar="COLUMN",
)
LISTS = Form(
    in_python="collections, or names split at ';', as a sequence in edge order or an attribute",
    as_flag="a column of lists",
    metavar="COLUMN",
)
ISOLATORS = Form(
    in_python="a table with the columns link, node, kind, open and hours, as a path, a DataFrame "
    'or a sequence of mappings; "file" for those of the network\'s own file; False for none',
    as_flag="a table, or file for the network's own",
    metavar="FILE|file",
)
SCENARIOS = Form(
    in_python="an array with a row for each scenario, which may be memory-mapped, or a list of "
    "attributes",
    as_flag="a .npy file with a row for each scenario, a table with a column for each (and then "
    "any columns to take from it), or some columns of the network",
    nargs="+",
    metavar="FILE|COLUMN",
)
WEIGHTS = Form(as_flag="numbers, a .npy file or a table", nargs="+", metavar="FILE|NUMBER")
LEVELS = Form(nargs="+", type=float, metavar="DEMAND")
NODES = Form(
    _reusable,
    in_python="a collection, or the name of a true/false node attribute",
    nargs="+",
    action="extend",
    metavar="NODE",
)
NAMES = Form(_attribute_names, nargs="+", action="extend", metavar="NAME")
COUNT = Form(partial(checked_count, least=1), type=whole_number, metavar="N")
CHAINS = Form(_chain_count, type=whole_number, metavar="N")
PROBABILITY = _between(0, 1, "a number from 0 to 1", "P")
FRACTION = _between(math.ulp(0), math.nextafter(1, 0), "a number above 0 and below 1")
AMOUNT = _between(0, math.inf, "a number, at least 0")
SECONDS = _between(0, math.inf, "a number of seconds, at least 0", "SECONDS")
HOURS = _between(0, sys.float_info.max, "a finite number of hours, at least 0", "HOURS")
TRUTH = one_of(True, False, action="store_true")
SEED = Form(_seed, type=int, metavar="SEED")
DEVICES = Form(_device_numbers, type=device_list, metavar="0,1")
PATH = Form(_must_be("a path", lambda x: isinstance(x, str | PathLike), fsdecode), metavar="FILE")
EXECUTOR = Form(
    in_python="a concurrent.futures.Executor or a Dask Client",
    as_flag="the scheduler of a Dask cluster",
    metavar="ADDRESS",
)
PROGRESS = Form(
    _must_be("True, False or a function", lambda x: callable(x) or isinstance(x, bool)),
    in_python="True for a bar on stderr, or a function of (chains done, planned)",
    as_flag="a bar, by default on a terminal",
    action=BooleanOptionalAction,
)
