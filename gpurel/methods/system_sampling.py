"""Which method samples a system that is too wide for the sweep."""

import math

import numpy as np

from gpurel.methods.coarsening.estimator import Coarsening, by_repairs
from gpurel.methods.direct.estimator import direct_trials
from gpurel.methods.popping.connected import by_connected_samples, can_sample_connected
from gpurel.methods.sampled import NO_LOSS, Goal, Sampled, with_earlier
from gpurel.reduction.systems import never_loses
from gpurel.runs.run import Run
from gpurel.system import System

_QUICK_STEPS = 2e9  # direct trials that take no more than this, for 1%, beat coarsening
_USUAL_RTOL = 0.01
_FREQUENT = math.log(0.02)  # of the greatest loss; coarsening has nothing to gain above it
_MOSTLY_PARTED = math.log(0.7)  # above this U, connected samples show more than plain ones


def sample_system(run: Run, system: System, goal: Goal) -> Sampled:
    """Sample a system in search order, by the method that was named or that "auto" picks."""
    options = run.options
    if (goal.benefits or not goal.outages) and never_loses(system):
        # A dead link beyond this system is worth the demand behind it, if its near end is served.
        outages = np.repeat([[-np.inf], [-np.inf], [0.0]], system.graph.vertices, axis=1)
        nothing = np.full((3, len(system.log_p)), -np.inf)
        settled = NO_LOSS._replace(log_outages=outages, log_benefits=nothing)
        if not goal.outages or goal.error(settled) == 0:
            return settled
        return direct_trials(run, system, goal).estimate()
    method = options.method if options.method != "auto" else None
    if system.directed or not system.weight.any():
        method = "direct"
    if method is None and options.chains is not None:
        method = "popping" if goal.benefits and can_sample_connected(system) else "direct"
    piloted = None
    if method is None:
        # For benefits, the trials only show how common the loss is.
        trials = direct_trials(run, system, Goal(lambda _: 0.0) if goal.benefits else goal)
        budget = _QUICK_STEPS * max(1, (_USUAL_RTOL / options.rtol) ** 2)
        is_quick = trials.predicted_work(budget) <= budget
        log_share = trials.so_far.loss.value - system.log_greatest_loss
        if not goal.benefits and (is_quick or log_share > _FREQUENT or run.stopped):
            return trials.estimate()
        piloted = trials.so_far
        method = "direct" if log_share > _FREQUENT else "coarsening"
        if log_share > _MOSTLY_PARTED and can_sample_connected(system):
            method = "popping"
    if method == "coarsening":
        found = Coarsening(run, system, goal).estimate()
    elif method == "popping":
        found = by_connected_samples(run, system, goal)
    elif goal.benefits:
        found = by_repairs(run, system, goal)
    else:
        found = direct_trials(run, system, goal).estimate()
    if piloted and not found.converged and piloted.loss.high < found.loss.high:
        return with_earlier(piloted, found, goal)  # the later method was stopped as it began
    return found
