"""The report's sentences: the answer in plain words, and what it rests on."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from pathlib import Path
from typing import Any

import numpy as np

from gpurel.estimate import Estimate, figure, in_a_year
from gpurel.rankings import Importance, Outage
from gpurel.rankings.cut_sets import CutSets
from gpurel.report.findings import Findings
from gpurel.text.wording import counted

NOTES = "What was left out or decided"

_SAME_LOG10 = 1e-5  # benefits this near each other are told as equal
_RATES = {
    "failure": "A link is out with the probability {}.",
    "survival": "A link works with the probability {}.",
    "failure_rate": "A link's rate of failures a year is {}.",
    "mtbf": "A link's mean time between failures, in hours, is {}.",
    "length": "That figure is for one unit of length, and a link's length is {}.",
    "mttr": "A link's mean time to repair, in hours, is {}.",
    "node_failure": "A node is out with the probability {}.",
    "node_survival": "A node works with the probability {}.",
    "node_mttr": "A node's mean time to repair, in hours, is {}.",
    "risks": "The risks that links share are {}.",
    "risk_failure": "A risk is in force with the probability {}.",
    "risk_mttr": "A risk's mean duration, in hours, is {}.",
    "one_way": "The links that go one way are marked {}.",
}
_MODEL = (
    "Links, nodes and named risks fail independently, and the figures are averages over time. A "
    "node counts as served if any working path leads to it, whatever the pressure or the capacity. "
    "A failed item is taken to be isolated at once, so where a breaker trips first, the true "
    "number of interruptions is higher."
)


def name_of_file(findings: Findings) -> str:
    """Return the network's name, without its folder."""
    return Path(findings.network._origin.file or "network").name


def unit_of_demand(findings: Findings) -> str:
    """Return what the loss is counted in."""
    demand, unit = findings.keywords.get("demand"), findings.network._origin.demand_unit
    if demand is None or demand == 1:
        return "nodes" if findings.is_about_demand else "terminals"
    return unit if unit and str(demand).lower() == "demand" else "units of demand"


def summary_of(findings: Findings) -> list[str]:
    """Return the answer in a few sentences."""
    outage, importance, sentences = findings.outage, findings.importance, []
    if importance is not None and not findings.is_about_demand:
        sentences.append(_about_splitting(findings, importance.loss))
    if outage is not None:
        sentences += _about_outage(findings, outage)
    if importance is not None:
        sentences += _about_importance(importance)
    if findings.cuts is not None and findings.cuts.cutoff is None:
        sentences.append(_about_single_failures(findings, findings.cuts))
    return sentences


def _about_splitting(findings: Findings, loss: Estimate) -> str:
    event = "The network is split"
    if "sources" in findings.keywords:
        event = "Some terminal is cut off"
    elif "terminals" in findings.keywords:
        event = "The terminals are parted"
    return f"{event} with the probability {_short(loss)}, which is {in_a_year(loss.log10)} a year."


def _about_single_failures(findings: Findings, cuts: CutSets) -> str:
    singles = sum(len(items) == 1 for items in cuts.sets)
    what = "a terminal" if "terminals" in findings.keywords else "a node"
    if singles == 0:
        return f"No single failure is enough to cut off {what}."
    return f"In {counted(singles, 'place')}, a single failure is enough to cut off {what}."


def _about_outage(findings: Findings, outage: Outage) -> list[str]:
    whole, worst = float(outage._demand.sum()), int(outage._order[0])
    if not whole or outage.lost.log10 == -math.inf:
        return ["No demand is ever lost."]
    share = in_a_year(outage.lost.log10 - math.log10(whole))
    each = "node" if unit_of_demand(findings) in ("nodes", "terminals") else "unit of demand"
    unit = "nodes" if each == "node" else unit_of_demand(findings)
    often = (
        ""
        if outage.interrupted is None
        else f", in {outage.interrupted.value / whole:.3g} interruptions"
    )
    name, time = outage._node_text(outage.nodes[worst]), in_a_year(outage._log10[0, worst])
    return [
        f"On average {_short(outage.lost)} of {whole:,.6g} {unit} go unserved.",
        f"That is {share} a year for each {each}{often}.",
        f"The worst served node is {name}, which is out for {time} a year.",
    ]


def _about_importance(importance: Importance) -> list[str]:
    if not len(importance.order) or not importance._log10[0, importance.order[0]] > -np.inf:
        return []
    best = int(importance.order[0])
    kind, item = importance.kinds[best], importance.items[best]
    if kind == "link":
        name = "between {} and {}".format(*map(importance._node_text, item[:2]))
    else:
        name = importance._item_text(kind, item)
    share = float(f"{100 * importance.criticality[best]:.2g}")
    sentence = f"If the {kind} {name} never failed, the loss would fall by {share:g}%."
    equals = int(np.sum(importance._log10[0] > importance._log10[0, best] - _SAME_LOG10)) - 1
    return [sentence + f" So it would for {counted(equals, 'other item')}." * bool(equals)]


def assumptions_of(findings: Findings) -> list[tuple[str, list[str]]]:
    """Return headings, each with the sentences under it."""
    network, keywords = findings.network, findings.keywords
    size = f"{counted(len(network.nodes), 'node')} and {counted(len(network._ends), 'link')}"
    read = [f"{name_of_file(findings)} was read as {network._origin.format}, with {size}."]
    for role, numbers in (findings.importance or findings.outage)._marked.items():  # type: ignore[union-attr]
        read.append(f"It has {counted(len(numbers), role)}.")
    rates = [
        text.format(_given(keywords[name])) for name, text in _RATES.items() if name in keywords
    ]
    if keywords.get("demand") is not None:
        rates.append(f"The demand of a node is {_given(keywords['demand'])}.")
    sections = {
        "The network": read,
        "The rates": rates,
        "How sure the figures are": _certainty(findings),
        NOTES: [_sentence(note) for note in (*network._origin.notes, *findings.notes)],
        "The model": [_MODEL],
    }
    return [(heading, sentences) for heading, sentences in sections.items() if sentences]


def left_out_of(findings: Findings) -> list[str]:
    """Return a sentence for each part that the page lacks."""
    return [
        f"This report leaves out {part}: {reason}." for part, reason in findings.left_out.items()
    ]


def _certainty(findings: Findings) -> list[str]:
    sentences = []
    for what, result in (("outages", findings.outage), ("benefits", findings.importance)):
        if result is not None:
            sentences.append(f"The {what} {_how(result._total)}.")
    if findings.cuts is not None:
        sentences.append(f"The search found {findings.cuts._heading()[0]}.")
    return sentences


def _how(total: Estimate) -> str:
    if total.exact:
        return "are exact"
    low, high = _rounded_outwards(total)
    short = "" if total.converged else ", which is wider than was asked for"
    if total.method == "bounds":
        return (
            f"have bounds that hold for certain, and the loss lies between {low} and {high}{short}"
        )
    return (
        f"were sampled, by {total.method} with {counted(total.chains, 'sample')} and the seed "
        f"{total.seed}. At {100 * total.confidence_level:.10g}% confidence, the loss lies "
        f"between {low} and {high}{short}"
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


def _short(estimate: Estimate) -> str:
    return figure(estimate.log10, 3, exact=True)


def _sentence(note: str) -> str:
    return f"{note[:1].upper()}{note[1:]}."
