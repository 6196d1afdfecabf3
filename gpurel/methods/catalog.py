"""Which method answers which question. Every message about a choice of method comes from here."""

from enum import Enum

from gpurel.errors import InputError


class Need(Enum):
    """Something that a question asks of a method, as a message names it."""

    RELIABILITY = "the reliability"
    UNRELIABILITY = "the unreliability, to a relative error on that"
    COUNT = "a count"
    COUNT_BY_SIZE = "a count by size"
    OUTAGE = "outages"
    IMPORTANCE = "importance"
    TERMINALS = "nodes that are no terminals, risks or demand"
    DIGRAPH = "a digraph, unless it is acyclic or bi-directed with equal probabilities both ways"


_PROBABILITIES = {Need.RELIABILITY, Need.UNRELIABILITY}
_ANY_GRAPH = {*_PROBABILITIES, Need.COUNT, Need.OUTAGE, Need.IMPORTANCE, Need.TERMINALS}

ANSWERS: dict[str, set[Need]] = {
    "auto": set(Need),
    "exact": {*_ANY_GRAPH, Need.COUNT_BY_SIZE},
    "popping": {*_PROBABILITIES, Need.COUNT, Need.COUNT_BY_SIZE, Need.IMPORTANCE, Need.DIGRAPH},
    "direct": {*_ANY_GRAPH, Need.DIGRAPH},
    "coarsening": _ANY_GRAPH,
    "contraction": {Need.RELIABILITY, Need.COUNT},
    "turnip": {*_PROBABILITIES, Need.COUNT},
    "ladder": {Need.COUNT, Need.COUNT_BY_SIZE},
}


def require(method: str, *needs: Need) -> None:
    """Refuse a method that does not answer the question, and say which do."""
    for need in needs:
        if need not in ANSWERS[method]:
            raise InputError(
                f"the method {method} does not answer for {need.value}; {advice(method, *needs)}"
            )


def advice(failed: str, *needs: Need) -> str:
    """The other methods that answer the question."""
    *others, last = (name for name in ANSWERS if name != failed and ANSWERS[name] >= set(needs))
    return f"use the method {', '.join(others)} or {last}" if others else f"use the method {last}"
