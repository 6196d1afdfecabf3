"""Which method answers which question. Every message about a choice of method comes from here.

Each name in `options.METHODS` but "auto" is a folder of this package. The file method.py in it has
`ANSWERS`, the set of needs that the method meets, and `SOLVER`, its subclass of `Solver`.
"""

from enum import Enum
from importlib import import_module
from types import ModuleType

from gpurel.errors import InputError
from gpurel.problem.options import METHODS


class Need(Enum):
    """Something that a question asks of a method, as a message names it."""

    RELIABILITY = "the reliability"
    UNRELIABILITY = "the unreliability, to a relative error on that"
    COUNT = "a count"
    COUNT_BY_SIZE = "a count by size"
    OUTAGE = "outages"
    IMPORTANCE = "importance"
    FREQUENCY = "a frequency"
    TERMINALS = "nodes that are no terminals, risks or demand"
    DIGRAPH = "a digraph, unless it is acyclic or bi-directed with equal probabilities both ways"


# A count of all connected subgraphs is R at p = 1/2, times a power of 2.
OF_ALL_NODES = frozenset({Need.RELIABILITY, Need.UNRELIABILITY, Need.COUNT})
OF_ANY_GRAPH = OF_ALL_NODES | {Need.OUTAGE, Need.IMPORTANCE, Need.TERMINALS}


def module_of(method: str) -> ModuleType:
    """Import a method's module. Only the methods that a call uses are ever loaded."""
    return import_module(f"gpurel.solving.methods.{method}.method")


def answers(method: str, *needs: Need) -> bool:
    """Return whether a method meets all of these needs."""
    return method == "auto" or bool(module_of(method).ANSWERS.issuperset(needs))


def require(method: str, *needs: Need) -> None:
    """Refuse a method that does not answer the question, and say which do."""
    for need in needs:
        if not answers(method, need):
            raise InputError(
                f"the method {method} does not answer for {need.value}; {advice(method, *needs)}"
            )


def advice(failed: str, *needs: Need) -> str:
    """Return the end of a message that names the other methods that answer the question."""
    *others, last = (name for name in METHODS if name != failed and answers(name, *needs))
    return f"use the method {', '.join(others)} or {last}" if others else f"use the method {last}"
