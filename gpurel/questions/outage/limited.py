"""Each node's outage where sources may be limited: from the cuts, or else by sampling."""

from dataclasses import replace

import numpy as np

from gpurel.native.arrays import Array
from gpurel.questions.shared.inputs import Inputs
from gpurel.questions.shared.short_sets import TooManyCutsError, islands_of
from gpurel.questions.shared.shortfalls import shortfalls_of
from gpurel.questions.shared.spells import with_shortfalls
from gpurel.questions.shared.switching import by_node
from gpurel.runs.run import Run
from gpurel.solving.methods.answer import Answer
from gpurel.solving.methods.question import Question
from gpurel.solving.planning import planner
from gpurel.solving.statistics.rounds import ROUGH_RTOL


def with_limits(
    run: Run, inputs: Inputs, question: Question, vertex: Array
) -> tuple[Answer, Answer | None]:
    """Return the answer by node, and the part of its loss that is for want of supply."""
    options = run.options
    is_sampled = options.method == "direct" or options.chains is not None
    if inputs.roles.limits is not None and is_sampled:
        return _sampled(run, inputs, question)
    try:
        found = shortfalls_of(inputs, options, clock=run.clock)
    except TooManyCutsError:
        if options.method != "auto":
            raise
        return _sampled(run, inputs, question)
    connection = by_node(planner.answer(run, question), vertex)
    answer, shortfall = with_shortfalls(connection, found, inputs, options.rtol)
    if (
        shortfall is not None
        and not shortfall.converged
        and options.method == "auto"
        and not run.stopped
    ):
        sampled, own = _sampled(run, inputs, question, options.rtol)
        if sampled.converged or sampled.interval.error < answer.interval.error:
            sampled = replace(sampled, log_frequency=answer.log_frequency)
            return replace(sampled, log_frequencies=answer.log_frequencies), own
    return answer, shortfall


def _sampled(
    run: Run, inputs: Inputs, question: Question, rough_rtol: float = ROUGH_RTOL
) -> tuple[Answer, Answer | None]:
    from gpurel.sampler.jobs.scenarios import FIXED
    from gpurel.solving.methods.direct.balancing import Balance
    from gpurel.solving.methods.direct.scenarios import Ensemble, sizes

    islands, system, levels = islands_of(inputs, run.options), question.system, np.zeros(0)
    ensemble = Ensemble((), np.full(system.items, FIXED), np.ones(1))
    balance = Balance.of(islands, system, ensemble.column, inputs.weights, levels)
    found = sizes(run.for_part("islands"), balance, ensemble, levels, rough_rtol)
    return found.answer, found.shortfall
