"""The report's sentences: the answer in plain words, and what it rests on."""

import math
import re
from collections.abc import Callable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpurel import CutSets, Importance, Outage
from gpurel.native.arrays import Array
from gpurel.network import link_count, origin_of
from gpurel.questions.shared.estimate import Estimate, as_known
from gpurel.report.findings import Findings, layer_of
from gpurel.tables.things import Nodes
from gpurel.tables.values import unit_of
from gpurel.tables.writing.view import View, worst_first
from gpurel.text.figures import in_a_year, short
from gpurel.text.units import AMOUNTS, HOURS_A_YEAR
from gpurel.text.wording import counted, node_text

NOTES = "Warnings"

_SAME_LOG10 = 1e-5  # benefits this near each other are told as equal
_CLEAR = math.log10(1.25)  # a figure whose range is wider than this is told as that range
_OF_POWER = "customers", "kW", "MW", "GW"  # the units whose users go by SAIFI and SAIDI
_MOST_NINES = 10  # of an availability
_CLAUSE = re.compile(r"(; |\. (?=[A-Z]))")
_ADVICE = re.compile(r"(?<![\w'-])--[a-z]|\w=[)\s]|docs/")
_RATES = {
    "failure": "A link is out with the probability {}.",
    "survival": "A link works with the probability {}.",
    "failure_rate": "A link's rate of failures a year is {}.",
    "mtbf": "A link's mean time between failures, in hours, is {}.",
    "length": "That figure is for one unit of length, and a link's length is {}.",
    "fixed_rate": "A link's rate of failures a year, whatever its length, is {}.",
    "mttr": "A link's mean time to repair, in hours, is {}.",
    "node_failure": "A node is out with the probability {}.",
    "node_survival": "A node works with the probability {}.",
    "node_mttr": "A node's mean time to repair, in hours, is {}.",
    "risks": "The risks that links share are {}.",
    "risk_failure": "A risk is in force with the probability {}.",
    "risk_mttr": "A risk's mean duration, in hours, is {}.",
    "capacity": "What a source can give is {}.",
    "storage": "What a source holds is {}.",
    "switching_time": "The hours that a switch takes, unless it has its own, are {}.",
}
_MODEL = "Links, nodes and named risks fail independently, and the figures are averages over time."
_SERVED = "A node counts as served if any working path leads to it, whatever that path can carry."
_LIMITED = "An island gets what its sources can give, and a working link can carry any amount."
_ISOLATORS = "Every isolator acts when it should, and momentary interruptions are not counted."


def name_of_file(findings: Findings) -> str:
    """Return the network's name, without its folder."""
    return Path(origin_of(findings.network).file or "network").name


def unit_of_demand(findings: Findings) -> str:
    """Return what the loss is counted in."""
    demand = findings.keywords.get("demand")
    if demand is None or demand == 1:
        return "nodes" if findings.is_about_demand else "terminals"
    if isinstance(demand, str) and "customer" in demand.lower():
        return "customers"
    unit = unit_of(Nodes(findings.network), demand)
    if unit.text.lower() in AMOUNTS and unit.text.islower() and unit.text.endswith("w"):
        return {"kw": "kW", "mw": "MW", "gw": "GW"}[unit.text]  # as in "load_mw"
    return unit.text if unit.text and (unit.is_sure or _amount_of(unit.text)) else "units of demand"


def _amount_of(unit: str) -> tuple[float, str] | None:
    return AMOUNTS.get(unit.lower().replace("\u00b3", "3").replace(" ", ""))


def _in_a_year(unit: str, lost: Estimate) -> str:
    """Return the volume or the energy that is lost, to end a sentence; nothing, if unknown."""
    if (amount := _amount_of(unit)) is None:
        return ""

    def shown(log10: float) -> str:
        log10 += math.log10(amount[0] * HOURS_A_YEAR)
        return f"{float(f'{10**log10:.3g}'):,.0f}" if 3 <= log10 < 15 else short(log10)

    return f", which is {as_known(lost, shown)} {amount[1]} a year"


def summary_of(findings: Findings) -> list[str]:
    """Return the answer in a few sentences."""
    outage, importance, sentences = findings.outage, findings.importance, []
    if importance is not None and not findings.is_about_demand:
        sentences.append(_about_splitting(findings, importance.loss))
    if outage is not None:
        sentences += _about_outage(findings, outage)
    if importance is not None:
        sentences += _about_importance(findings, importance)
    if findings.cuts is not None and findings.cuts.cutoff is None:
        sentences.append(_about_single_failures(findings, findings.cuts))
    if not all(each.view().has_converged for each in (outage, importance) if each is not None):
        warning = "This run has not converged, so some figures are only known as ranges."
        sentences[0] = f"{warning} {sentences[0]}"
    return sentences


def _about_splitting(findings: Findings, loss: Estimate) -> str:
    event = "The network is split"
    if "sources" in findings.keywords:
        event = "Some terminal is cut off"
    elif "terminals" in findings.keywords:
        event = "The terminals are parted"
    article, time = "the" if loss.converged else "a", as_known(loss, in_a_year)
    return (
        f"The availability is {_availability(loss)}. {event} with {article} probability "
        f"{as_known(loss)}, which is {time} a year."
    )


def _availability(loss: Estimate, log_whole: float = 0) -> str:
    """Return the share that is not lost, in percent, with three digits after its nines."""

    def shown(log10: float) -> str:
        log10 = min(log10 - log_whole, 0)
        if log10 < -_MOST_NINES:
            return "100%" if log10 == -math.inf else f"over 99.{'9' * (_MOST_NINES - 2)}%"
        return f"{100 * (1 - 10**log10):.{-math.floor(log10)}f}%"

    if loss.converged or loss.log10_low == loss.log10_high:
        return shown(loss.log10)
    return f"between {shown(loss.log10_high)} and {shown(loss.log10_low)}"


def _about_single_failures(findings: Findings, cuts: CutSets) -> str:
    singles = len({items for items in cuts.sets if len(items) == 1})
    what = "a terminal" if "terminals" in findings.keywords else "a node"
    if singles == 0:
        return f"No single failure is enough to cut off {what}."
    return f"In {counted(singles, 'place')}, a single failure is enough to cut off {what}."


def _about_outage(findings: Findings, outage: Outage) -> list[str]:
    whole = float(outage.demand.sum())
    if outage.lost.log10_high == -math.inf:
        return ["No demand is ever lost."]
    log_whole = math.log10(whole)
    share = as_known(outage.lost, lambda log10: in_a_year(log10 - log_whole))
    unit = unit_of_demand(findings).replace("terminals", "nodes")
    each = {"nodes": "node", "customers": "customer"}.get(unit, "unit of demand")
    lost = f"On average {as_known(outage.lost)} of {whole:,.6g} {unit} go unserved"
    lost += f"{_in_a_year(unit, outage.lost)}."
    worst = _about_the_worst_node(findings, outage)
    times = None
    if outage.interrupted is not None:
        times = as_known(outage.interrupted, lambda log10: f"{10 ** (log10 - log_whole):.3g}")
    if times and (findings.feeders or unit in _OF_POWER):
        indices = f"For each {each}, SAIFI is {times} interruptions a year, "
        indices += f"and SAIDI is {share} a year."
        if outage.lost.converged and outage.saifi:
            indices += f" CAIDI, the mean length of one, is {outage.caidi:.3g} h."
        return [indices, lost, worst]
    often = f", in {times} interruptions" if times else ""
    sentences = [lost, f"That is {share} a year for each {each}{often}.", worst]
    return [*sentences, f"The mean availability is {_availability(outage.lost, log_whole)}."]


def _about_the_worst_node(findings: Findings, outage: Outage) -> str:
    """Only a node with a demand can be badly served."""
    leader = _leader(outage.view(), outage.demand > 0)
    if leader is None:
        return "It is not known which node is served worst."
    name = node_text(outage.nodes[leader.row], origin_of(findings.network).labels)
    if leader.is_clear:
        time = in_a_year(leader.value)
        return f"The worst served node is {name}, which is out for {time} a year."
    return (
        f"The worst served node may be {name}, which is out for between {in_a_year(leader.low)} "
        f"and {in_a_year(leader.high)} a year{leader.doubt(in_a_year)}."
    )


def _about_importance(findings: Findings, importance: Importance) -> list[str]:
    view, labels = importance.view(), origin_of(findings.network).labels
    if not np.any(view.log10["high"] > -np.inf):
        return []
    leader, loss = _leader(view, True), importance.loss
    if leader is None:
        return ["It is not known what to fix first."]
    kind, item = importance.kinds[leader.row], importance.items[leader.row]
    if kind == "link":
        name = "between {} and {}".format(*(node_text(end, labels) for end in item))
        own = importance.ids and importance.ids[leader.row]
        name = f"{own} {name}" if own else name
    else:
        name = view.forms["item"].text(leader.row)
    start = f"If the {kind} {name} never failed, the loss would fall by"
    if not leader.is_clear or loss.log10_high - loss.log10_low > _CLEAR:
        low, high = _percent(leader.low - loss.log10_high), _percent(leader.high - loss.log10_low)
        doubt = leader.doubt(lambda log10: _percent(log10 - loss.log10_low))
        return [f"{start} between {low} and {high}{doubt}."]
    equals = int(np.sum(view.log10["benefit"] > leader.value - _SAME_LOG10)) - 1
    others = f" So it would for {counted(equals, 'other item')}." * bool(equals)
    return [f"{start} {_percent(leader.value - loss.log10)}.{others}"]


class _Leader(NamedTuple):
    """The row with the greatest value. All figures are logarithms."""

    row: int
    value: float
    low: float
    high: float
    rival: float  # the most that any other row can have

    @property
    def is_clear(self) -> bool:
        return max(self.high, self.rival) - self.low <= _CLEAR

    def doubt(self, shown: Callable[[float], str]) -> str:
        return f"; for another it could be up to {shown(self.rival)}" * (self.rival > self.high)


def _leader(view: View, counts: Array | bool) -> _Leader | None:
    """Return the worst of the rows that count; None if nothing was seen of it."""
    value, low, high = (np.where(counts, x, -np.inf) for x in islice(view.log10.values(), 3))
    row = int(worst_first(value)[0])
    if not value[row] > -math.inf:
        return None
    rival = np.nanmax(np.delete(high, row), initial=-np.inf)
    return _Leader(row, *map(float, (value[row], low[row], high[row], rival)))


def _percent(log10: float) -> str:
    digits = 3 if log10 > math.log10(0.99) else 2  # so that 99.5% is not told as all
    return f"{short(min(log10, 0) + 2, digits).replace('1e+02', '100')}%"


def basis_of(findings: Findings) -> list[tuple[str, list[str]]]:
    """Return headings, each with the sentences under it."""
    network, keywords = findings.network, findings.keywords
    size = f"{counted(len(network.nodes), 'node')} and {counted(link_count(network), 'link')}"
    read = [f"{name_of_file(findings)} was read as {origin_of(network).format}, with {size}."]
    for role, numbers in findings.marked.items():
        read.append(f"It has {counted(len(numbers), role)}.")
    if findings.segments and (isolation := layer_of(findings.segments).isolation):
        count = counted(len(isolation.ends), "isolator")
        read.append(f"It has {count}, and {counted(len(findings.segments.lost), 'segment')}.")
    rates = [
        text.format(_given(keywords[name])) for name, text in _RATES.items() if name in keywords
    ]
    if keywords.get("demand") is not None:
        rates.append(f"The demand of a node is {_given(keywords['demand'])}.")
    sections = {
        "The network": read,
        "The rates": rates,
        "How sure the figures are": _certainty(findings),
        NOTES: [*filter(None, map(_sentence, findings.notes))],
        "The model": [_MODEL]
        + [_LIMITED if "capacity" in keywords else _SERVED] * ("sources" in keywords)
        + [_ISOLATORS] * bool(findings.segments),
    }
    return [(heading, sentences) for heading, sentences in sections.items() if sentences]


def left_out_of(findings: Findings) -> list[str]:
    """Return a sentence for each part that the page lacks."""
    return [
        f"This report leaves out {part}: {_without_advice(reason)}."
        for part, reason in findings.left_out.items()
    ]


def _certainty(findings: Findings) -> list[str]:
    sentences = []
    if findings.outage is not None:
        sentences.append(f"The outages {_how(findings.outage.lost)}.")
    if findings.importance is not None:
        sentences.append(f"The benefits {_how(findings.importance.loss)}.")
    if findings.cuts is not None:
        sentences.append(f"The search found {findings.cuts.view().heading[0]}.")
    return sentences


def _how(total: Estimate) -> str:
    if total.exact:
        return "are exact"
    low, high = _rounded_outwards(total)
    wide = "" if total.converged else ", which is wider than was asked for"
    between = f"the loss lies between {low} and {high}{wide}"
    if total.method == "bounds":
        return f"have bounds that hold for certain, and {between}"
    if total.method == "cuts":
        return f"count two failures at a time, and the loss is about {low} to {high}{wide}"
    return (
        f"were sampled, by {total.method} with {counted(total.chains, 'sample')} and the seed "
        f"{total.seed}. At {100 * total.confidence_level:.10g}% confidence, {between}"
    )


def _rounded_outwards(total: Estimate) -> tuple[str, str]:
    """Return the ends of an interval in four digits, which still hold it."""
    low, high = (
        Context(prec=4, rounding=way).plus(Decimal(10) ** Decimal(log10))
        for log10, way in ((total.log10_low, ROUND_FLOOR), (total.log10_high, ROUND_CEILING))
    )
    return f"{low:g}", f"{high:g}"


def _given(value: Any) -> str:
    if isinstance(value, str):
        return f"in the column “{value}”"
    return f"{value:g}" if isinstance(value, int | float) else "in a table"


def _sentence(note: str) -> str:
    note = _without_advice(note)
    return note and f"{note[:1].upper()}{note[1:]}."


def _without_advice(note: str) -> str:
    """Leave out the clauses about flags and keywords. The page's reader runs nothing."""
    parts = ["", *_CLAUSE.split(note)]
    clauses = zip(parts[::2], parts[1::2], strict=True)
    return "".join(mark + text for mark, text in clauses if not _ADVICE.search(text)).lstrip(";. ")
