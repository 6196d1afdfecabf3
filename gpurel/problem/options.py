"""The keywords of the public calls, which are also the flags of the commands.

Each is declared once, in the group of keywords that the same calls take. A call takes a `TypedDict`
that inherits some groups, so a type checker knows its keywords too.
"""

import functools
import inspect
import os
import textwrap
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import make_dataclass
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias, TypedDict, TypeVar, cast, is_typeddict

from gpurel.doubts import taking_as_is
from gpurel.problem import forms
from gpurel.problem.forms import (
    COUNT,
    FRACTION,
    NODES,
    PER_LINK,
    PER_NODE,
    PER_RISK,
    TRUTH,
    Keyword,
    Setting,
)

if TYPE_CHECKING:
    from numpy.random import Generator, SeedSequence

    from gpurel.tables.values import Values

# In quotes are those that need NumPy, which `gpurel --help` does not wait for.
Numbers: TypeAlias = "Values | None"
Seed: TypeAlias = "int | Generator | SeedSequence | None"
Nodes: TypeAlias = str | Iterable[Hashable] | None
ByName: TypeAlias = float | Mapping[Any, float] | None
ByLink: TypeAlias = str | Sequence[Any] | Mapping[Any, Any] | None

Call = TypeVar("Call", bound=Callable[..., Any])

# The one list of methods. Each but "auto" is a folder of gpurel/solving/methods.
METHODS = (
    "auto",
    "exact",
    "bounds",
    "popping",
    "direct",
    "coarsening",
    "contraction",
    "turnip",
    "splitting",
    "ladder",
)
BACKENDS = ("auto", "cuda", "numba", "numpy")


class _Reading(TypedDict, total=False):
    fold: Annotated[
        bool | str,
        Keyword(
            forms.one_of(True, False, "pairs"),
            "whether a frame that lists every link in both directions is folded, as a file is",
            True,
        ),
    ]
    as_is: Annotated[
        bool, Keyword(TRUTH, "take doubtful input as it stands, where it would be an error", False)
    ]


class _Probability(TypedDict, total=False):
    failure: Annotated[Numbers, Keyword(PER_LINK, "the probability that a link fails", metavar="P")]
    survival: Annotated[
        Numbers,
        Keyword(PER_LINK, "in place of failure, the probability that it survives", metavar="Q"),
    ]


class LinkKeywords(_Probability, total=False):
    """A probability for each link, or the rates and times that imply one."""

    mttr: Annotated[Numbers, Keyword(PER_LINK, "mean hours to repair a link", metavar="HOURS")]
    mtbf: Annotated[
        Numbers,
        Keyword(PER_LINK, "with mttr, a link's mean hours between failures", metavar="HOURS"),
    ]
    failure_rate: Annotated[
        Numbers, Keyword(PER_LINK, "with mttr, a link's failures in 8,760 hours", metavar="RATE")
    ]
    length: Annotated[
        Numbers,
        Keyword(PER_LINK, "a link's length, if the figures are per unit length", metavar="COLUMN"),
    ]
    fixed_rate: Annotated[
        Numbers,
        Keyword(PER_LINK, "a link's failures a year whatever its length", metavar="RATE"),
    ]


class _Terminals(TypedDict, total=False):
    terminals: Annotated[
        Nodes, Keyword(NODES, "the nodes that must work and be joined, by default all")
    ]


class _Sources(TypedDict, total=False):
    sources: Annotated[
        Nodes, Keyword(NODES, "nodes, of which it is enough to reach one that works")
    ]


class _OneWay(TypedDict, total=False):
    one_way: Annotated[
        ByLink | bool,
        Keyword(
            forms.MARKS,
            "which links carry supply only from their first node to their second, by default "
            "those that the file marks",
            off=("two-way", "let every link carry supply both ways"),
        ),
    ]


class _Risks(TypedDict, total=False):
    node_failure: Annotated[
        Numbers, Keyword(PER_NODE, "the probability that a node fails, with its links", metavar="P")
    ]
    node_survival: Annotated[
        Numbers, Keyword(PER_NODE, "in place of that, the probability that it works", metavar="Q")
    ]
    risks: Annotated[ByLink, Keyword(forms.LISTS, "the shared risks that take out each link")]
    risk_failure: Annotated[ByName, Keyword(PER_RISK, "each risk's probability", metavar="P|FILE")]


class _Repairs(TypedDict, total=False):
    node_mttr: Annotated[Numbers, Keyword(PER_NODE, "mean hours to repair a node", metavar="HOURS")]
    risk_mttr: Annotated[
        ByName, Keyword(PER_RISK, "mean hours that a risk lasts", metavar="HOURS|FILE")
    ]


class _Isolators(TypedDict, total=False):
    isolators: Annotated[
        Any,
        Keyword(
            forms.ISOLATORS,
            "the valves, switches and breakers, by default the file's own switches",
            off=("no-isolators", "let each failed item vanish alone, whatever the file has"),
        ),
    ]


class _Switching(_Isolators, total=False):
    waits: Annotated[
        bool,
        Keyword(
            TRUTH,
            "count the waits for switching, and not only the outages that last until a repair",
            True,
            name="no-waits",
            action="store_false",
            help="count only the outages that last until a repair, and no wait for switching",
        ),
    ]
    switching_time: Annotated[
        float | None,
        Keyword(forms.HOURS, "what a switch or a tie takes, in hours, if the table gives none"),
    ]


class _Columns(TypedDict, total=False):
    columns: Annotated[
        str | Sequence[str] | None,
        Keyword(forms.NAMES, "attributes of the input, to carry through to the result's rows"),
    ]


class SegmentKeywords(_Reading, _Sources, _OneWay, _Columns, total=False):
    """The keywords of `segments`."""

    demand: Annotated[Numbers, Keyword(PER_NODE, "what is lost with each node", metavar="COLUMN|1")]
    capacity: Annotated[
        Numbers,
        Keyword(
            PER_NODE,
            "what each source can give, in the unit of the file's loads or else of demand; by "
            "default the file's, unless the sources are named",
            metavar="COLUMN|AMOUNT",
        ),
    ]
    storage: Annotated[
        Numbers,
        Keyword(
            PER_NODE, "what each source holds, in that unit times hours", metavar="COLUMN|AMOUNT"
        ),
    ]


class _Cost(TypedDict, total=False):
    cost: Annotated[
        Numbers,
        Keyword(forms.PER_ROW, "what each candidate costs, or in importance each item"),
    ]


class _Budget(_Cost, total=False):
    count: Annotated[int, Keyword(COUNT, "how many to add; with a budget, 1 sets no limit", 1)]
    budget: Annotated[float | None, Keyword(forms.AMOUNT, "add until this amount is spent")]


class _Goal(TypedDict, total=False):
    rtol: Annotated[float, Setting(FRACTION, "the interval lies within value * (1 +- rtol)", 0.01)]
    method: Annotated[
        str,
        Setting(
            forms.one_of(*METHODS),
            f"one of {', '.join(METHODS)}; the last is for counts only",
            "auto",
        ),
    ]


class _RowGoal(TypedDict, total=False):
    atol: Annotated[
        float, Setting(forms.PROBABILITY, "no row's interval need be narrower than this", 1e-12)
    ]


class _TimeLimit(TypedDict, total=False):
    time_limit: Annotated[
        float | None,
        Setting(forms.SECONDS, "after so many seconds, return what there is, as not converged"),
    ]


class _Threads(TypedDict, total=False):
    threads: Annotated[int | None, Setting(COUNT, "CPU threads, by default all that are usable")]
    progress: Annotated[
        bool | Callable[[int, int], object], Setting(forms.PROGRESS, "show the progress", False)
    ]


class _Chains(_Reading, _Threads, total=False):
    backend: Annotated[
        str, Setting(forms.one_of(*BACKENDS), f"where chains run: {', '.join(BACKENDS)}", "auto")
    ]
    rng: Annotated[
        Seed, Setting(forms.SEED, "the seed, which gives one answer on every backend", name="seed")
    ]
    devices: Annotated[
        int | Sequence[int] | None,
        Setting(forms.DEVICES, "CUDA device numbers, by default all that are usable"),
    ]
    executor: Annotated[Any, Setting(forms.EXECUTOR, "what to run the chains on", name="scheduler")]
    max_pops: Annotated[
        int | None,
        Setting(COUNT, "the most pops in a chain; by default 100 x arcs x nodes, and at least 1e6"),
    ]


class _Reduced(_Chains, total=False):
    reduce: Annotated[
        bool,
        Setting(
            TRUTH,
            "apply the exact reductions first",
            True,
            name="no-reduce",
            action="store_false",
            help="skip the exact reductions",
        ),
    ]


class _Recorded(_Reduced, _TimeLimit, total=False):
    confidence_level: Annotated[
        float, Setting(FRACTION, "how often, at least, the interval holds", 0.95, metavar="LEVEL")
    ]
    checkpoint: Annotated[
        str | os.PathLike[str] | None,
        Setting(forms.PATH, "a file to record finished work in, and to resume from"),
    ]


class CountKeywords(_Recorded, _Goal, total=False):
    """The keywords of the counts, which every call that returns an `Estimate` takes too."""

    chains: Annotated[
        int | None, Setting(forms.CHAINS, "run so many chains in each stage, and ignore rtol")
    ]


class FormKeywords(TypedDict, total=False):
    """The form in which samples are returned."""

    bit_packed: Annotated[bool, Setting(TRUTH, "pack 8 links in a byte, lowest bit first", False)]
    on_device: Annotated[bool, Setting(TRUTH, "keep samples on the GPU, in a CuPy array", False)]


class CurveKeywords(_Probability, _Terminals, _Sources, _OneWay, _Risks, _Isolators, CountKeywords):
    """The keywords of a curve."""


class EstimateKeywords(LinkKeywords, _Repairs, _Switching, CurveKeywords):
    """The keywords of `reliability`, `unreliability` and `frequency`."""


class ReachabilityKeywords(LinkKeywords, _Terminals, _Risks, CountKeywords):
    """The keywords of `reachability`."""


class _Demand(LinkKeywords, _Risks, _Switching, SegmentKeywords):
    """What every question about lost demand takes."""


class OutageKeywords(_Demand, _Repairs, _RowGoal, CountKeywords):
    """The keywords of `outage`."""


class ImportanceKeywords(_Demand, _Terminals, _Repairs, _Cost, CountKeywords):
    """The keywords of `importance`."""


class CutKeywords(_Demand, _Terminals, _Repairs, _TimeLimit, _Threads, total=False):
    """The keywords of `cut_sets`."""

    max_order: Annotated[
        int | None,
        Keyword(
            COUNT,
            "list the sets of at most so many items; with no cutoff, the default is one more than "
            "the smallest cut has",
            metavar="K",
        ),
    ]
    cutoff: Annotated[
        float | None, Keyword(forms.PROBABILITY, "list the sets that are at least this likely")
    ]


class ReinforceKeywords(_Demand, _Terminals, _Repairs, _Budget, CountKeywords):
    """The keywords of `reinforce`."""


class PlacementKeywords(_Demand, _Terminals, _Repairs, _Budget, _Goal, _TimeLimit, _Threads):
    """The keywords of `place_isolators`."""


class PairKeywords(LinkKeywords, _Risks, _Columns, _RowGoal, CountKeywords, total=False):
    """The keywords of `pair_outage`."""

    traffic: Annotated["Values", Keyword(forms.PER_ROW, "what each pair carries", 1)]


class SizeKeywords(_Demand, _Repairs, CountKeywords, total=False):
    """The keywords of `outage_sizes`."""

    scenarios: Annotated[
        Any, Keyword(forms.SCENARIOS, "in place of failure, its value in each scenario")
    ]
    node_scenarios: Annotated[Any, Keyword(forms.SCENARIOS, "the same for the nodes' failure")]
    weights: Annotated[
        Any, Keyword(forms.WEIGHTS, "how likely each scenario is, by default all alike")
    ]
    levels: Annotated[
        Any,
        Keyword(
            forms.LEVELS,
            "the amounts of demand to ask about, by default 0 and about a hundred more",
        ),
    ]


class ReportKeywords(OutageKeywords, ImportanceKeywords, CutKeywords):
    """The flags of the command `report`."""


class BenchKeywords(LinkKeywords, _Threads):
    """The flags of the command `bench`."""


class WorkKeywords(LinkKeywords, _Chains):
    """The keywords of `popping_work`."""


class ArcSampleKeywords(LinkKeywords, _Reduced, FormKeywords, total=False):
    """The keywords of `sample_root_connected`."""

    edge_count: Annotated[
        int | None,
        Keyword(
            forms.Form(forms.checked_count, type=forms.whole_number, metavar="T"),
            "only samples with exactly so many links; with no probability they are uniform",
        ),
    ]


class ForestKeywords(ArcSampleKeywords, _OneWay, _Isolators):
    """The keywords of `sample_forests`."""


class SampleKeywords(ForestKeywords, _Sources):
    """The keywords of `sample_connected` and `Sampler`."""


class StatisticsKeywords(LinkKeywords, _Sources, _OneWay, _Isolators, _Columns, _Recorded):
    """The keywords of `sample_statistics`."""


# Where a call's default is not the declared one.
_OWN_DEFAULTS: dict[type, dict[str, Any]] = {
    call: {"rtol": 0.05} for call in (ImportanceKeywords, ReinforceKeywords, PlacementKeywords)
}

# Every keyword above, with those of the question before the settings.
_GROUPS = [each for each in list(globals().values()) if is_typeddict(each)]
DECLARED: dict[str, Keyword] = dict(
    sorted(
        ((name, hint.__metadata__[0]) for x in _GROUPS for name, hint in x.__annotations__.items()),
        key=lambda item: isinstance(item[1], Setting),
    )
)
_Fields: Any = make_dataclass(
    "Fields", [(name, Any, each.default) for name, each in DECLARED.items()], frozen=True
)


class Options(_Fields):  # type: ignore[misc]
    """Checked keywords: a frozen dataclass with a field for each one that is declared."""

    # A type checker takes any other field for Any. These are the ones that methods compute with.
    rtol: float
    atol: float
    confidence_level: float
    chains: int | None
    time_limit: float | None
    method: str


def defaults_of(accepted: type) -> dict[str, Any]:
    """Return the keywords of a call, in order, each with its default."""
    own = {name: x.default for name, x in DECLARED.items() if name in accepted.__annotations__}
    return own | _OWN_DEFAULTS.get(accepted, {})


def checked_options(given: Mapping[str, Any], accepted: type) -> Options:
    """Check the keywords of a call that takes those in `accepted`."""
    values = dict(_OWN_DEFAULTS.get(accepted, {}))
    for name, value in given.items():
        if name not in accepted.__annotations__:
            known = ", ".join(defaults_of(accepted))
            raise TypeError(f"unexpected keyword argument {name!r}; the keywords are {known}")
        values[name] = DECLARED[name].checked(name, value)
    return Options(**values)


def documented(accepted: type) -> Callable[[Call], Call]:
    """Spell out a call's `**keywords` in its signature and docstring, and apply its `as_is`."""

    def decorate(plain: Call) -> Call:
        @functools.wraps(plain)
        def call(*given: Any, **keywords: Any) -> Any:
            with taking_as_is(DECLARED["as_is"].checked("as_is", keywords.get("as_is", False))):
                return plain(*given, **keywords)

        signature = inspect.signature(plain)
        parameters = list(signature.parameters.values())[:-1]
        section = "Other Parameters\n----------------\n"
        for name, default in defaults_of(accepted).items():
            kind, text = inspect.Parameter.KEYWORD_ONLY, DECLARED[name].help
            parameters.append(inspect.Parameter(name, kind, default=default))
            sentence = textwrap.fill(f"{text[0].upper()}{text[1:]}.", 90)
            section += f"{name}\n{textwrap.indent(sentence, '    ')}\n"
        vars(call)["__signature__"] = signature.replace(parameters=parameters)
        text = inspect.cleandoc(call.__doc__ or "")
        call.__doc__ = text.replace("Examples\n---", f"{section}\nExamples\n---")
        return cast(Call, call)

    return decorate
