"""The keywords of the public calls, which are also the flags of the commands, declared once."""

from __future__ import annotations

import inspect
import math
import os
import sys
import textwrap
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict, TypeVar

from gpurel.errors import InputError
from gpurel.text.kinds import is_collection, is_empty, is_sparse
from gpurel.text.wording import listed, quoted

if TYPE_CHECKING:
    from numpy.random import Generator, SeedSequence

    from gpurel.model.probabilities import Probabilities

Nodes: TypeAlias = str | Iterable[Hashable]

# The one list of methods. Each but "auto" is a folder of gpurel/methods.
METHODS = (
    "auto",
    "exact",
    "bounds",
    "popping",
    "direct",
    "coarsening",
    "contraction",
    "turnip",
    "ladder",
)
BACKENDS = ("auto", "cuda", "numba", "numpy")

Call = TypeVar("Call", bound=Callable[..., Any])


def checked_count(name: str, value: Any, least: int = 0) -> int:
    """Check that a value is a whole number, as 1e6 is."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or value < least:
        raise InputError(f"{name} must be a whole number, at least {least}, not {quoted(value)}")
    if value > sys.float_info.max:
        raise InputError(f"{name} is too large")
    return int(value)


def _chains(name: str, value: Any) -> int:
    from gpurel.native.stream import CHAIN_LIMIT

    if (count := checked_count(name, value, 1)) > CHAIN_LIMIT:
        raise InputError(f"{name} is {float(count):.1e}, and a run has at most 2^56")
    return count


def _reusable(name: str, value: Any) -> Any:
    """A batch or a curve reads it more than once."""
    return list(value) if isinstance(value, Iterator) else value


def _positive_count(name: str, value: Any) -> int:
    return checked_count(name, value, 1)


def _as_float(value: Any) -> float:
    """Return NaN for what is no number, or is too large for a float."""
    with suppress(OverflowError):
        if isinstance(value, Real) and not isinstance(value, bool):
            return float(value)
    return math.nan


def _number(low: float, high: float, described: str) -> Callable[[str, Any], float]:
    def check(name: str, value: Any) -> float:
        if not low <= _as_float(value) <= high:
            raise InputError(f"{name} must be {described}, not {quoted(value)}")
        return float(value)

    return check


def _one_of(*choices: object) -> Callable[[str, Any], Any]:
    def check(name: str, value: Any) -> Any:
        if getattr(value, "ndim", 0) or is_empty(value) or value not in choices:
            raise InputError(f"{name} must be one of {listed(choices)}, not {quoted(value)}")
        return choices[choices.index(value)]

    return check


def _rng(name: str, value: Any) -> Any:
    if isinstance(value, Integral) and not isinstance(value, bool) and 0 <= int(value) < 1 << 64:
        return int(value)
    from numpy.random import Generator, SeedSequence

    if not isinstance(value, Generator | SeedSequence):
        raise InputError(
            f"{name} (the seed) must be an integer in [0, 2^64), or a NumPy Generator or "
            f"SeedSequence, not {quoted(value)}"
        )
    return value


def _devices(name: str, value: Any) -> tuple[int, ...]:
    given = value if hasattr(value, "__iter__") else [value]
    devices = tuple(checked_count(f"each of {name}", device) for device in given)
    if not devices or len(set(devices)) < len(devices):
        raise InputError(f"{name} must list one or more different devices, not {quoted(value)}")
    return devices


def _names(name: str, value: Any) -> tuple[str, ...]:
    names = tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)
    if not all(isinstance(each, str) for each in names):
        raise InputError(f"{name} must list the names of attributes, not {quoted(value)}")
    return names


def _path(name: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} must be a path, not {quoted(value)}")
    return os.fsdecode(value)


def _progress(name: str, value: Any) -> Any:
    if not callable(value) and not isinstance(value, bool):
        raise InputError(f"{name} must be True, False or a function, not {quoted(value)}")
    return value


_fraction = _number(math.ulp(0), math.nextafter(1, 0), "a number above 0 and below 1")
_seconds = _number(0, math.inf, "a number of seconds, at least 0")
_flag = _one_of(True, False)


def _option(default: Any, check: Callable[[str, Any], Any] | None, meaning: str) -> Any:
    return field(default=default, metadata={"check": check, "meaning": meaning})


@dataclass(frozen=True)
class Options:
    """Checked keywords. Probabilities are checked later, against the network."""

    failure: Any = _option(
        None,
        None,
        "The probability that an edge fails: a number, a sequence in edge order, a mapping "
        "from edge, or the name of an edge attribute.",
    )
    survival: Any = _option(None, None, "The probability that it survives, in place of failure.")
    mttr: Any = _option(
        None,
        None,
        "Mean hours to repair an edge. With mtbf or failure_rate, it stands in place of failure.",
    )
    mtbf: Any = _option(None, None, "Mean hours that an edge works between failures.")
    failure_rate: Any = _option(None, None, "Failures of an edge in a year of 8,760 hours.")
    length: Any = _option(
        None, None, "Each edge's length, if its probability or rate is given for one unit of that."
    )
    terminals: Any = _option(
        None,
        _reusable,
        "The nodes that must work and be joined, or the name of a true/false node attribute; "
        "by default all.",
    )
    sources: Any = _option(
        None, _reusable, "Nodes, in the same forms, of which it is enough to reach one that works."
    )
    one_way: Any = _option(
        None,
        None,
        "Which edges carry supply only from their first node to their second: true or false for "
        "each, in edge order, or the name of an edge attribute. It needs sources.",
    )
    node_failure: Any = _option(
        None,
        None,
        "The probability that a node fails, with its edges: a number, a sequence in node order, "
        "a mapping from node, or the name of a node attribute.",
    )
    node_survival: Any = _option(None, None, "The probability that it works, in place of that.")
    risks: Any = _option(
        None,
        None,
        "For each edge, the shared risks that take it out: a sequence in edge order or an edge "
        "attribute, of collections or of names split at ';'.",
    )
    risk_failure: Any = _option(
        None, None, "The probability of each risk: a number, or a mapping from its name."
    )
    node_mttr: Any = _option(
        None, None, "Mean hours to repair a node, in the forms of node_failure; for frequencies."
    )
    risk_mttr: Any = _option(
        None, None, "Mean hours that a risk lasts, in the forms of risk_failure; for frequencies."
    )
    demand: Any = _option(None, None, "What is lost with each node, in the forms of node_failure.")
    isolators: Any = _option(
        None,
        None,
        "The valves, switches and breakers: a table with the columns link, node, kind, open and "
        'hours, as a path, a DataFrame or a sequence of mappings; or "file" for those of the '
        "network's own file. They need sources.",
    )
    switching_time: float | None = _option(
        None,
        _number(0, sys.float_info.max, "a finite number of hours, at least 0"),
        "The hours that a switch or a tie takes, where the table gives none.",
    )
    max_order: int | None = _option(
        None,
        _positive_count,
        "List the sets of at most so many items. With no cutoff, the default is one more than the "
        "smallest cut has.",
    )
    cutoff: float | None = _option(
        None, _number(0, 1, "a number from 0 to 1"), "List the sets that are at least this likely."
    )
    count: int = _option(1, _positive_count, "How many to add. With a budget, 1 sets no limit.")
    cost: Any = _option(
        None,
        None,
        "What it costs to add each candidate or, for importance, to renew each link: a number, a "
        "sequence, or the name of an attribute.",
    )
    columns: tuple[str, ...] | None = _option(
        None, _names, "Attributes of the links or the nodes, to carry through to the table's rows."
    )
    budget: float | None = _option(
        None, _number(0, math.inf, "a number, at least 0"), "Add for as long as this pays."
    )
    traffic: Any = _option(
        1, None, "What each pair carries: a number, a sequence, or a column of the pairs."
    )
    scenarios: Any = _option(
        None,
        None,
        "In place of failure: each edge's probability in each scenario, as an array of (scenarios, "
        "edges), which may be memory-mapped, or as a list of edge attributes.",
    )
    node_scenarios: Any = _option(None, None, "The same for nodes, in place of node_failure.")
    weights: Any = _option(
        None,
        None,
        "How likely each scenario is; by default all alike. They are scaled to sum to 1.",
    )
    levels: Any = _option(
        None, None, "The amounts of demand to ask about; by default 0 and about a hundred more."
    )
    rtol: float = _option(0.01, _fraction, "The interval lies within value * (1 +- rtol).")
    atol: float = _option(
        1e-12,
        _number(0, 1, "a number from 0 to 1"),
        "A node's interval need be no narrower than this, however small its outage is.",
    )
    confidence_level: float = _option(
        0.95, _fraction, "How often the interval holds the true value, at least."
    )
    chains: int | None = _option(
        None, _chains, "Run this many chains in each stage, and ignore rtol."
    )
    time_limit: float | None = _option(
        None, _seconds, "After this many seconds, return what there is, marked as not converged."
    )
    method: str = _option(
        "auto",
        _one_of(*METHODS),
        f"One of {', '.join(METHODS)}. The last is for counts only.",
    )
    backend: str = _option(
        "auto", _one_of(*BACKENDS), "Where chains and trials run: auto, cuda, numba or numpy."
    )
    rng: Any = _option(None, _rng, "The seed. One seed gives one answer, on every backend.")
    reduce: bool = _option(True, _flag, "Apply the exact reductions first.")
    threads: int | None = _option(None, _positive_count, "CPU threads; by default, all usable.")
    devices: tuple[int, ...] | None = _option(
        None, _devices, "CUDA device numbers; by default, all usable."
    )
    executor: Any = _option(
        None, None, "A concurrent.futures.Executor or a Dask Client to run the chains on."
    )
    checkpoint: str | None = _option(
        None, _path, "A file to record finished work in, and to resume from."
    )
    progress: Any = _option(
        False, _progress, "True for a bar on stderr, or a function of (chains done, planned)."
    )
    max_pops: int | None = _option(
        None,
        _positive_count,
        "The most pops in one chain; by default 100 x arcs x nodes, and at least a million.",
    )
    bit_packed: bool = _option(False, _flag, "Return 8 edges a byte, lowest bit first.")
    on_device: bool = _option(False, _flag, "Leave the samples on the GPU, as a CuPy array.")


DECLARED = {option.name: option for option in fields(Options)}


class RunKeywords(TypedDict, total=False):
    """The keywords of every call that runs chains."""

    backend: str
    rng: int | Generator | SeedSequence | None
    threads: int | None
    devices: int | Sequence[int] | None
    executor: Any
    progress: bool | Callable[[int, int], object]
    max_pops: int | None


class ProbabilityKeywords(TypedDict, total=False):
    """The two ways to give a probability for each edge."""

    failure: Probabilities | None
    survival: Probabilities | None


class UnitKeywords(ProbabilityKeywords, total=False):
    """A probability for each edge, or the rates and times that imply one."""

    mttr: Probabilities | None
    mtbf: Probabilities | None
    failure_rate: Probabilities | None
    length: Probabilities | None


class SourceKeywords(TypedDict, total=False):
    """The keyword that says where supply comes from."""

    sources: Nodes | None


class SupplyKeywords(SourceKeywords, total=False):
    """The keywords that say where supply comes from, and which way it can go."""

    one_way: str | Sequence[bool] | Mapping[Any, bool] | None


class TerminalKeywords(TypedDict, total=False):
    """The keyword that says which nodes must be joined."""

    terminals: Nodes | None


class RiskKeywords(TypedDict, total=False):
    """The keywords that say what fails besides the edges."""

    node_failure: Probabilities | None
    node_survival: Probabilities | None
    risks: str | Sequence[Any] | Mapping[Any, Any] | None
    risk_failure: float | Mapping[Any, float] | None


class RepairKeywords(TypedDict, total=False):
    """The repair times of what fails besides the edges."""

    node_mttr: Probabilities | None
    risk_mttr: float | Mapping[Any, float] | None


class IsolatorKeywords(TypedDict, total=False):
    """The keywords that say how a failed item is isolated."""

    isolators: Any
    switching_time: float | None


class CountKeywords(RunKeywords, total=False):
    """The keywords of every call that returns an `Estimate`."""

    rtol: float
    confidence_level: float
    chains: int | None
    time_limit: float | None
    method: str
    reduce: bool
    checkpoint: str | os.PathLike[str] | None


class CurveKeywords(
    ProbabilityKeywords, TerminalKeywords, SupplyKeywords, RiskKeywords, CountKeywords, total=False
):
    """The keywords of a curve."""


class EstimateKeywords(UnitKeywords, RepairKeywords, IsolatorKeywords, CurveKeywords, total=False):
    """The keywords of `reliability` and `unreliability`."""


class ReachabilityKeywords(
    UnitKeywords, TerminalKeywords, RiskKeywords, CountKeywords, total=False
):
    """The keywords of `reachability`."""


class TableKeywords(TypedDict, total=False):
    """The keyword of every call whose result has rows."""

    columns: str | Sequence[str] | None


class DemandKeywords(
    UnitKeywords, SupplyKeywords, RiskKeywords, IsolatorKeywords, TableKeywords, total=False
):
    """The keywords of every question about demand."""

    demand: Probabilities | None


class OutageKeywords(DemandKeywords, RepairKeywords, CountKeywords, total=False):
    """The keywords of `outage`."""

    atol: float


class ImportanceKeywords(
    TerminalKeywords, DemandKeywords, RepairKeywords, CountKeywords, total=False
):
    """The keywords of `importance`."""

    cost: Probabilities | None


class CutKeywords(TerminalKeywords, DemandKeywords, RepairKeywords, total=False):
    """The keywords of `cut_sets`."""

    max_order: int | None
    cutoff: float | None
    time_limit: float | None
    threads: int | None
    progress: bool | Callable[[int, int], object]


class ReinforceKeywords(TerminalKeywords, DemandKeywords, CountKeywords, total=False):
    """The keywords of `reinforce`."""

    count: int
    cost: Probabilities | None
    budget: float | None


class SegmentKeywords(SupplyKeywords, TableKeywords, total=False):
    """The keywords of `segments`."""

    demand: Probabilities | None


class PlacementKeywords(TerminalKeywords, DemandKeywords, RepairKeywords, total=False):
    """The keywords of `place_isolators`."""

    count: int
    cost: Probabilities | None
    budget: float | None
    rtol: float
    time_limit: float | None
    method: str
    threads: int | None
    progress: bool | Callable[[int, int], object]


class PairKeywords(UnitKeywords, RiskKeywords, TableKeywords, CountKeywords, total=False):
    """The keywords of `pair_outage`."""

    traffic: Probabilities
    atol: float


class SizeKeywords(DemandKeywords, CountKeywords, total=False):
    """The keywords of `outage_sizes`."""

    scenarios: Any
    node_scenarios: Any
    weights: Any
    levels: Any


class ReportKeywords(OutageKeywords, ImportanceKeywords, CutKeywords, total=False):
    """The flags of the report."""


class WorkKeywords(UnitKeywords, RunKeywords, total=False):
    """The keywords of `popping_work`."""


class FormKeywords(TypedDict, total=False):
    """The form in which samples are returned."""

    bit_packed: bool
    on_device: bool


class ArcSampleKeywords(WorkKeywords, FormKeywords, total=False):
    """The keywords of `sample_root_connected`."""

    reduce: bool


class SampleKeywords(ArcSampleKeywords, SourceKeywords, total=False):
    """The keywords of `sample_connected` and `Sampler`."""


class StatisticsKeywords(WorkKeywords, SourceKeywords, TableKeywords, total=False):
    """The keywords of `sample_statistics`."""

    reduce: bool
    confidence_level: float
    time_limit: float | None
    checkpoint: str | os.PathLike[str] | None


class BenchKeywords(UnitKeywords, total=False):
    """The flags of the command `bench`."""

    threads: int | None


# Where a call's default is not the declared one.
OWN_DEFAULTS: dict[type, dict[str, Any]] = {
    OutageKeywords: {"demand": 1},
    SizeKeywords: {"demand": 1},
    ImportanceKeywords: {"rtol": 0.05},
    ReinforceKeywords: {"rtol": 0.05},
    PlacementKeywords: {"rtol": 0.05},
    SegmentKeywords: {"demand": 1},
}


def default_of(name: str, accepted: type) -> Any:
    """The default of a keyword, in a call that takes those in `accepted`."""
    return OWN_DEFAULTS.get(accepted, {}).get(name, DECLARED[name].default)


def checked_options(given: Mapping[str, Any], accepted: type) -> Options:
    """Check the keywords of a call that takes those in `accepted`."""
    values = dict(OWN_DEFAULTS.get(accepted, {}))
    for name, value in given.items():
        if name not in accepted.__annotations__:
            known = ", ".join(keyword_names(accepted))
            raise TypeError(f"unexpected keyword argument {name!r}; the keywords are {known}")
        values[name] = _checked(name, value)
    return Options(**values)


def _checked(name: str, value: Any) -> Any:
    if is_sparse(value):
        raise InputError(f"{name} cannot be a sparse matrix; toarray() gives an array")
    is_code = isinstance(value, type) or (callable(value) and name not in ("progress", "executor"))
    if is_code and not is_collection(value):  # NetworkX's views can be called too
        raise InputError(f"{name} cannot be a function or a class, as {quoted(value)} is")
    if getattr(value, "shape", None) == () and isinstance(value, Iterable):
        value = value.item()  # type: ignore[attr-defined]
    check = DECLARED[name].metadata["check"]
    unset = value is None and DECLARED[name].default is None
    return value if unset or check is None else check(name, value)


def keyword_names(accepted: type) -> list[str]:
    """The names in a set of keywords, in the order of their declaration."""
    return [name for name in DECLARED if name in accepted.__annotations__]


def documented(accepted: type) -> Callable[[Call], Call]:
    """Spell out a call's `**keywords` in its signature and docstring, for `help` and editors."""

    def decorate(call: Call) -> Call:
        signature = inspect.signature(call)
        parameters = list(signature.parameters.values())[:-1]
        section = "Other Parameters\n----------------\n"
        for name in keyword_names(accepted):
            option = DECLARED[name]
            kind = inspect.Parameter.KEYWORD_ONLY
            parameters.append(inspect.Parameter(name, kind, default=default_of(name, accepted)))
            meaning = textwrap.indent(textwrap.fill(option.metadata["meaning"], 90), "    ")
            section += f"{name}\n{meaning}\n"
        vars(call)["__signature__"] = signature.replace(parameters=parameters)
        text = inspect.cleandoc(call.__doc__ or "")
        call.__doc__ = text.replace("Examples\n---", f"{section}\nExamples\n---")
        return call

    return decorate
