"""Each node's outage where sources may be limited: from the cuts, or else by sampling."""

import math

import numpy as np

from gpurel.native.arrays import Array
from gpurel.questions.shared.inputs import Inputs
from gpurel.questions.shared.running import note_wide_rows
from gpurel.questions.shared.shortfalls import TooManyCutsError, islands_of, shortfalls_of
from gpurel.questions.shared.spells import with_shortfalls
from gpurel.questions.shared.switching import by_node
from gpurel.runs.run import Run
from gpurel.solving.methods.answer import Answer
from gpurel.solving.methods.question import Question
from gpurel.solving.planning import planner
from gpurel.solving.statistics.rounds import PATIENCE

_STEPS = 100  # of all trials, for each item, per loss over the whole demand and per rtol squared


def with_limits(
    run: Run, inputs: Inputs, question: Question, vertex: Array
) -> tuple[Answer, Answer | None]:
    """Return the answer by node, and the part of its loss that is for want of supply."""
    options = run.options
    is_sampled = options.method == "direct" or options.chains is not None
    if inputs.roles.limits is not None and is_sampled:
        return _sampled(run, inputs, question)
    try:
        found = shortfalls_of(inputs, options)
    except TooManyCutsError:
        if options.method != "auto":
            raise
        return _sampled(run, inputs, question)
    connection = by_node(planner.answer(run, question), vertex)
    assert connection.log_outages is not None
    note_wide_rows(run, connection.log_outages, "node")
    answer, shortfall = with_shortfalls(connection, found, inputs, options.rtol)
    if shortfall is None or shortfall.converged or options.method != "auto" or run.stopped:
        return answer, shortfall
    share = math.exp(answer.interval.high) / inputs.weights.sum()
    if _STEPS * question.system.items > PATIENCE * share * options.rtol**2:
        return answer, shortfall
    sampled = _sampled(run, inputs, question)
    is_better = sampled[0].converged or sampled[0].interval.error < answer.interval.error
    return sampled if is_better else (answer, shortfall)


def _sampled(run: Run, inputs: Inputs, question: Question) -> tuple[Answer, Answer | None]:
    from gpurel.sampler.jobs.scenarios import FIXED
    from gpurel.solving.methods.direct.balancing import Balance
    from gpurel.solving.methods.direct.scenarios import Ensemble, sizes

    islands, system, levels = islands_of(inputs, run.options), question.system, np.zeros(0)
    assert islands is not None
    ensemble = Ensemble((), np.full(system.items, FIXED), np.ones(1))
    balance = Balance.of(islands, system, ensemble.column, inputs.weights, levels)
    found = sizes(run.for_part("islands"), balance, ensemble, levels)
    assert found.answer.log_outages is not None
    note_wide_rows(run, found.answer.log_outages, "node")
    return found.answer, found.shortfall
