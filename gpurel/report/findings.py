"""Asking all that a report shows. A part that cannot be had is left out, with the reason."""

import logging
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import gpurel
from gpurel import CutSets, Importance, Outage, OutageGroups, Segments
from gpurel.errors import ConvergenceWarning, GpurelError, InputError, notes
from gpurel.native.arrays import Array
from gpurel.network import Network, link_count, origin_of
from gpurel.problem.limits import own_sources
from gpurel.problem.options import (
    CutKeywords,
    ImportanceKeywords,
    Options,
    OutageKeywords,
    ReportKeywords,
    SegmentKeywords,
    checked_options,
)
from gpurel.problem.roles import own_demand
from gpurel.questions.cuts.call import cut_sets_within
from gpurel.questions.shared.carried import carried
from gpurel.questions.shared.inputs import isolators_asked
from gpurel.tables.values import written_values
from gpurel.tables.writing.view import Layer

_FEW_LINKS = 3000  # with no more, sets of three items are tried
_CUT_STEPS = 500_000_000  # for each order; a clock would make the page depend on the machine


@dataclass
class Findings:
    """The answers to one question. `cuts` has the sets of every node, whatever its demand."""

    network: Network
    keywords: dict[str, Any]
    outage: Outage | None = None
    importance: Importance | None = None
    cuts: CutSets | None = None
    segments: Segments | None = None
    left_out: dict[str, str] = field(default_factory=dict)  # each part with the reason
    notes: list[str] = field(default_factory=list)

    @property
    def is_about_demand(self) -> bool:
        """Whether the loss is the demand that is out, and not U."""
        return "demand" in self.keywords

    @property
    def assumptions(self) -> tuple[str, ...]:
        """Those of the first answer."""
        first = self.outage if self.is_about_demand else self.importance
        result = first or self.outage or self.importance
        return () if result is None else result.assumptions

    @property
    def feeders(self) -> OutageGroups | None:
        """The indices of each feeder, if there are breakers or the nodes name their feeders."""
        if self.outage is None or self.outage.interrupted is None:
            return None
        try:
            return self.outage.by("feeder")
        except InputError:
            return None

    @property
    def marked(self) -> Mapping[str, Array]:
        """The sources and the terminals."""
        return layer_of(self.importance or self.outage).marked


def layer_of(result: Outage | Importance | CutSets | Segments | None) -> Layer:
    """Return what a part of the report has on the map."""
    layer = None if result is None else result.view().layer
    assert layer is not None
    return layer


def findings_of(network: Network, keywords: dict[str, Any]) -> Findings:
    """Ask each question. If none can be answered, the input is at fault, and that is an error."""
    for accepted in (OutageKeywords, ImportanceKeywords, CutKeywords):
        checked_options(_only(keywords, accepted, ""), accepted)  # a bad flag is an error at once
    has_sources = "sources" in keywords or origin_of(network).sources is not None
    if has_sources and "terminals" not in keywords:
        keywords = {"demand": own_demand(network)} | keywords
    if has_sources and "sources" not in keywords:
        keywords = own_sources(network, checked_options(keywords, ReportKeywords)) | keywords
    names = keywords.get("columns", ())
    carried(Options(columns=names), Importance, network, network)
    of_nodes = {"columns": [x for x in names if written_values(network, x, True) is not None]}
    found, errors = Findings(network, keywords), []

    def attempt(part: str, call: Callable[..., Any], *given: Any, **asked: Any) -> Any:
        try:
            return call(*given, **asked)
        except (GpurelError, MemoryError) as error:
            errors.append(error)
            found.left_out[part] = str(error) or "there was not enough memory"
            return None

    with _noting(found.notes):
        if has_sources:
            asked = _only(keywords | of_nodes, OutageKeywords, "outage")
            found.outage = attempt("each node's outage", gpurel.outage, network, **asked)
        asked = _only(keywords, ImportanceKeywords, "importance")
        found.importance = attempt("what to fix", gpurel.importance, network, **asked)
        if found.outage is None and found.importance is None:
            raise errors[0]
        found.cuts = attempt("the cut sets", _cuts, found)
        isolators = isolators_asked(network, checked_options(keywords, ReportKeywords))
        if isolators is not None:
            asked = _only(keywords | {"columns": ()}, SegmentKeywords, "segments")
            found.segments = attempt("the isolators", gpurel.segments, network, isolators, **asked)
    for part, reason in found.left_out.items():
        notes.warning("the report leaves out %s: %s", part, reason)
    return found


def _only(keywords: dict[str, Any], accepted: type, part: str) -> dict[str, Any]:
    """Pick the keywords of one call. Each call needs a checkpoint of its own."""
    own = {name: value for name, value in keywords.items() if name in accepted.__annotations__}
    return own | ({"checkpoint": f"{own['checkpoint']}.{part}"} if "checkpoint" in own else {})


def _cuts(found: Findings) -> CutSets:
    """Search as far as was asked; by default, as far as a fixed amount of work goes."""
    keywords = _only(found.keywords, CutKeywords, "cuts")
    # A demand of 1 gives every node its sets, but it must not become the load of limited sources.
    is_load = own_demand(found.network) == 1 and bool({"capacity", "storage"} & keywords.keys())
    keywords |= {"demand": 1} if found.is_about_demand and not is_load else {}
    if not keywords.keys().isdisjoint(("max_order", "cutoff")):
        return gpurel.cut_sets(found.network, **keywords)
    options = checked_options(keywords, CutKeywords)
    if link_count(found.network) <= _FEW_LINKS:
        cuts = cut_sets_within(found.network, replace(options, max_order=3), _CUT_STEPS)
        if cuts.sets or cuts.max_order != 3:
            return cuts
    return cut_sets_within(found.network, options, _CUT_STEPS)


@contextmanager
def _noting(messages: list[str]) -> Iterator[None]:
    """Keep every note and warning, and let each through only once."""

    def is_new(record: logging.LogRecord) -> bool:
        if record.levelno < logging.WARNING or record.getMessage().startswith("compiling "):
            return True
        if record.getMessage() in messages:
            return False
        messages.append(record.getMessage())
        return True

    notes.addFilter(is_new)
    try:
        with warnings.catch_warnings(action="always", category=ConvergenceWarning):
            warnings.showwarning = lambda message, *_, **__: notes.warning("%s", message)
            yield
    finally:
        notes.removeFilter(is_new)
