"""Which method samples a part. "auto" compares predicted costs, and never looks at a clock."""

import math

from gpurel.native import hazard
from gpurel.problem.floors import log_least_loss
from gpurel.runs.run import Run
from gpurel.runs.stage import MAIN
from gpurel.solving.methods.catalog import Need, module_of, require
from gpurel.solving.methods.direct.method import Direct
from gpurel.solving.methods.popping.connected import can_sample_connected
from gpurel.solving.methods.popping.method import Popping
from gpurel.solving.methods.question import Question
from gpurel.solving.planning.plan import Choice, about

_QUICK_POPPING = 2e8  # steps; popping that takes no more beats even the tuning of coarsening
_QUICK_TRIALS = 2e9  # steps; direct trials that reach 1% within these beat coarsening
_USUAL_RTOL = 0.01
_FREQUENT = math.log(0.02)  # of the greatest loss; coarsening has nothing to gain above it
_MOSTLY_PARTED = math.log(0.7)  # above this U, connected samples show more than plain ones

# The stage by which a checkpoint shows that it has settled on a method, for plain blocks.
_FIRST_STAGES = {
    "turnip": "pilot merges after 0",
    "popping": MAIN,
    "coarsening": "round 0 main after 0",
}


def named(run: Run, part: Question, method: str, reason: str = "it was asked for") -> Choice:
    """Give a part to the method with this name."""
    return Choice(method, reason, module_of(method).SOLVER(run, part))


def for_plain_blocks(run: Run, part: Question, is_rare: bool) -> Choice:
    """Choose for a core in which every vertex is a terminal and no risk acts."""
    options, popping = run.options, Popping(run, part)
    if part.system.directed:
        if popping.is_exact:
            return Choice("popping", "with no cycle nothing pops, so it is exact", popping)
        require(options.method, part.need, Need.DIGRAPH)
    if options.method != "auto":
        return named(run, part, options.method)
    if part.system.directed:
        return Choice("popping", "every node must reach the root", popping)
    if options.chains is not None:
        return Choice("popping", "chains were asked for, and every node is a terminal", popping)
    for method, stage in _FIRST_STAGES.items():
        if run.begun(stage):
            return named(run, part, method, "the checkpoint has begun with it")
    if not is_rare:
        return Choice("popping", "every node is a terminal, and no tiny U is asked for", popping)
    popping.log_rough_loss = hazard.of_unreliability(log_least_loss(part.system))
    if popping.predicted_steps(_QUICK_POPPING) < math.inf:
        return Choice("popping", "its pilot shows it to be quick", popping)
    coarsening = module_of("coarsening").SOLVER(run, part)
    steps = coarsening.predicted_steps()
    popping.log_rough_loss = coarsening.log_rough_loss
    if not run.stopped and popping.predicted_steps(steps) < math.inf:
        return Choice("popping", f"coarsening would take longer, {about(steps)}", popping)
    return Choice("coarsening", f"failures are rare; {about(steps)}", coarsening)


def for_other_blocks(run: Run, part: Question) -> Choice:
    """Choose for a system with any terminals, risks or demand, in search order."""
    options, system = run.options, part.system
    if system.directed and options.method not in ("exact", "splitting"):
        return named(run, part, "direct", "no other rigorous method samples such a digraph")
    if not system.weight.any() and options.method != "exact":
        return named(run, part, "direct", "it has no demand, and only its outages are wanted")
    if options.method != "auto":
        return named(run, part, options.method)
    if options.chains is not None:
        method = "popping" if part.benefits and can_sample_connected(system) else "direct"
        return named(run, part, method, "chains were asked for")
    trials = Direct(run, part)
    budget = _QUICK_TRIALS * max(1, (_USUAL_RTOL / options.rtol) ** 2)
    steps = trials.predicted_steps(budget)
    log_share = trials.log_rough_loss - system.log_greatest_loss
    if not part.benefits and (steps <= budget or log_share > _FREQUENT or run.stopped):
        seen = "enough failures" if steps <= budget else "failures often"
        return Choice("direct", f"its pilot sees {seen}; {about(steps)}", trials)
    method, reason = "coarsening", "a pilot of direct trials sees too few failures"
    if log_share > _MOSTLY_PARTED and can_sample_connected(system):
        method, reason = "popping", "the network is mostly parted, so connected samples show more"
    elif log_share > _FREQUENT:
        method, reason = "direct", "its pilot sees failures often"
    return Choice(method, reason, module_of(method).SOLVER(run, part), trials.so_far)
