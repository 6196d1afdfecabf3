"""`Plan`: the parts of a question and the solver for each, which can be printed and then run."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gpurel.problem.system import System
from gpurel.runs.run import Run
from gpurel.solving.methods.answer import Answer, combined, with_earlier
from gpurel.solving.methods.question import Question
from gpurel.solving.methods.solver import Solver
from gpurel.text.wording import counted


@dataclass(frozen=True)
class Choice:
    """A part of the question that fails independently of the others, its method, and why."""

    method: str
    reason: str
    solver: Solver  # it holds the part's question, and any pilot that was run to choose it
    piloted: Answer | None = None  # from another method's pilot, in case this one is stopped early
    name: str = ""  # a question's only part has none


@dataclass(frozen=True)
class Plan:
    """A way to answer a question. With no parts left, `settled` is the answer."""

    question: Question
    reductions: Sequence[str] = ()  # what was done to the question first, in words
    parts: Sequence[Choice] = ()
    settled: Answer | None = None
    time_share: float = 1.0  # of the time that is left, where another plan is likely to follow
    is_last: bool = False  # whether no later stage could do better
    undo: Callable[[Answer], Answer] | None = None  # from the parts' answer back to the question's


class Remainder(NamedTuple):
    """What the reductions and the sweep of the narrow pieces leave of a question."""

    is_open: bool  # whether something is left that needs another method
    plan: Callable[[], Plan]  # gives each part that is left to a sampler, which may run pilots


def settled(plan: Plan) -> Remainder:
    """Return the remainder of a question that needs no further method."""
    return Remainder(False, lambda: plan)


def whole_by(method: str, reason: str, solver: Solver, time_share: float = 1.0) -> Plan:
    """Plan for one solver to take the question as it is."""
    return Plan(solver.question, parts=[Choice(method, reason, solver)], time_share=time_share)


def about(steps: float) -> str:
    """Put a predicted cost into words."""
    return f"about {steps:.0e} steps" if steps < math.inf else "its cost is unknown"


def described(plan: Plan) -> list[str]:
    """Put a plan into words, a line for each step."""
    lines = list(plan.reductions)
    rest = "what is left" if plan.reductions else "all of it"
    for part in plan.parts:
        size = size_of(part.solver.question.system)
        lines.append(f"{part.method} takes {part.name or rest} ({size}): {part.reason}")
    return lines if plan.parts else [*lines, "nothing is left to sample"]


def size_of(system: System) -> str:
    """Say how large a system is. Its sources count as one node."""
    nodes, risks = counted(system.graph.vertices, "node"), len(system.risks.log_p)
    links = counted(system.graph.edges, "arc" if system.directed else "link")
    return f"{nodes}, {links} and {counted(risks, 'risk')}" if risks else f"{nodes} and {links}"


def carry_out(run: Run, plan: Plan) -> Answer:
    """Solve each part with an equal share of the time that is left, and combine the answers."""
    answers = []
    for number, part in enumerate(plan.parts):
        with run.clock.share(plan.time_share / (len(plan.parts) - number)):
            answers.append(_solved(part))
    found = plan.settled or combined(answers, plan.question.quantity)
    return plan.undo(found) if plan.undo else found


def _solved(choice: Choice) -> Answer:
    found, piloted = choice.solver.solve(), choice.piloted
    if piloted is None or found.converged or found.interval.error <= piloted.interval.error:
        return found
    return with_earlier(piloted, found, choice.solver.question.error)
