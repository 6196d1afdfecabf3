"""The one way from a question to its answer: make a plan, say what it is, and carry it out."""

import logging

from gpurel.errors import notes
from gpurel.methods.answer import UNKNOWN_PROBABILITY, Answer, Quantity, unknown
from gpurel.methods.question import Question
from gpurel.planning.plan import Plan, carry_out, described
from gpurel.planning.probability import plan_probability
from gpurel.planning.service import plan_by_units, plan_outages
from gpurel.runs.run import Run


def answer(run: Run, question: Question) -> Answer:
    """Answer a question by the method that the run's options name."""
    found = _explained_and_carried_out(run, plan(run, question))
    is_plain = not (question.outages or question.benefits)
    if is_plain and not found.samples and found.interval[1:] == UNKNOWN_PROBABILITY[1:]:
        return unknown(found.method)
    return found


def plan(run: Run, question: Question) -> Plan:
    """Reduce a question, split what is left into parts, and choose a method for each."""
    if question.benefits:
        return plan_by_units(run, question)
    if question.quantity is Quantity.LOST_DEMAND:
        return plan_outages(run, question)
    return plan_probability(run, question)


def _explained_and_carried_out(run: Run, plan: Plan) -> Answer:
    if notes.isEnabledFor(logging.INFO):
        for line in described(plan):
            notes.info("%s", line)
    return carry_out(run, plan)
