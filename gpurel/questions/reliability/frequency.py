"""How often a network splits."""

import math
from contextlib import closing
from dataclasses import replace
from typing import Unpack

import numpy as np

from gpurel.errors import InputError
from gpurel.native import hazard
from gpurel.network import Network, NetworkLike, link_count
from gpurel.problem.options import EstimateKeywords, Options, checked_options, documented
from gpurel.problem.system import System
from gpurel.questions.shared.assumptions import assumptions_of
from gpurel.questions.shared.estimate import Estimate
from gpurel.questions.shared.inputs import Inputs, undirected
from gpurel.questions.shared.repairs import lacking_times, repair_rates
from gpurel.questions.shared.running import as_estimate, run_call
from gpurel.questions.shared.spells import BY_CUTS
from gpurel.questions.shared.switching import switching_of, with_switching
from gpurel.runs.run import Run
from gpurel.solving.methods.answer import Answer, Interval, Quantity
from gpurel.solving.methods.catalog import Need
from gpurel.solving.methods.question import Question
from gpurel.solving.planning import planner

_LOOSEST = math.log(2)  # bounds on a frequency that are further apart than this are not shown
_CHEAP_EFFORT = 0.1  # as a share of the usual work
_CHEAP_LINKS = 50_000


@documented(EstimateKeywords)
def frequency(network: NetworkLike, **keywords: Unpack[EstimateKeywords]) -> Estimate:
    """The times a year that the terminals are parted, if items fail and are repaired independently.

    It needs `mttr`, and `node_mttr` and `risk_mttr` if nodes and risks can fail. The mean hours of
    one such outage are 8,760 U over this. It is exact or has sure bounds. Where those stay wide,
    the result has not converged, and only `unreliability` can be had.

    Parameters
    ----------
    network
        As for `reliability`.

    Examples
    --------
    >>> twice = [("a", "b"), ("a", "b")]
    >>> round(gpurel.frequency(twice, failure_rate=2, mttr=10).value, 5)
    0.00909
    """
    options = checked_options(keywords, EstimateKeywords)
    inputs = Inputs.of(undirected(network, options.fold), None, options)
    if lacking := lacking_times(inputs, options):
        raise InputError(lacking)
    if options.chains is not None:
        raise InputError("chains asks for sampling, and no sampler finds a frequency")

    def work(run: Run) -> Estimate:
        question = _question(inputs, options, inputs.system()[0])
        answer = planner.answer(run, question)
        if answer.log_frequency is None:  # outages end no more often than items are repaired
            assert question.repair_rates is not None
            most = hazard.total(question.system.log_p + hazard.logs(question.repair_rates))
            answer = replace(answer, log_frequency=np.array([math.nan, -math.inf, most]))
        switching = switching_of(inputs, run.options, lambda: run.stopped)
        answer = with_switching(answer, switching, inputs, question.quantity)
        if not answer.converged and not run.stopped:
            run.causes.append(
                "the network is too wide for tight bounds on the frequency, and no sampler finds "
                "one; unreliability still gives the probability"
            )
        assumptions = assumptions_of(inputs, options, inputs.what_is_never_served())
        return replace(frequency_estimate(run, answer), assumptions=assumptions)

    return run_call(options, Need.FREQUENCY, "frequency", inputs.fingerprint, work)


def cheap_frequency(network: Network, options: Options) -> Estimate | None:
    """Return what `frequency` does, if that takes only a moment."""
    inputs = Inputs.of(network, None, options)
    if lacking_times(inputs, options) or link_count(network) > _CHEAP_LINKS:
        return None
    with closing(Run(Options(rtol=options.rtol, time_limit=options.time_limit))) as run:
        question = _question(inputs, options, inputs.system()[0])
        answer = planner.sure_answer(run, question, _CHEAP_EFFORT)
    if run.clock.interrupt is not None:
        raise run.clock.interrupt
    answer = with_switching(answer, switching_of(inputs, options), inputs, question.quantity)
    return frequency_estimate(run, answer) if answer.converged else None


def has_frequency(answer: Answer) -> bool:
    """Return whether an answer's bounds on its frequency are worth showing."""
    _, low, high = answer.frequency
    return low == high or high - low <= _LOOSEST


def frequency_estimate(run: Run, answer: Answer) -> Estimate:
    """Turn the frequency of an answer into its public form. Samples have no part in it."""
    interval: Interval = answer.frequency
    is_exact = interval.low == interval.high
    method = answer.method if answer.exact and is_exact else "bounds"
    converged = interval.error <= run.options.rtol
    if answer.method.endswith(BY_CUTS):
        return as_estimate(run, Answer(interval, BY_CUTS, converged=converged, rigorous=False))
    if answer.exact and not converged:
        run.causes.append("the frequency is a difference of far larger rates, whose digits cancel")
    return as_estimate(run, Answer(interval, method, converged=converged, bounds_agree=is_exact))


def _question(inputs: Inputs, options: Options, system: System) -> Question:
    rates = repair_rates(inputs, options, system)
    return Question(system, Quantity.UNRELIABILITY, repair_rates=rates)
