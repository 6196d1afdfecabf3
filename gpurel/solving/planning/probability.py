"""The plan for R or U: reduce, sweep the narrow blocks, and sample those that are left."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gpurel.graphs.graph import Graph
from gpurel.native import hazard
from gpurel.problem.floors import log_least_loss
from gpurel.problem.reduction.pipeline import Reduction, Rules, reduce
from gpurel.problem.reduction.terminals import in_search_order, never_loses
from gpurel.problem.system import System
from gpurel.runs.checkpoints.migration.released_arcs import stored_reduction
from gpurel.runs.run import Run
from gpurel.runs.stage import MAIN
from gpurel.sampler.jobs.table import arc_table
from gpurel.solving.methods.answer import Quantity, exactly
from gpurel.solving.methods.catalog import Need, answers, require
from gpurel.solving.methods.exact.analysis import analyse
from gpurel.solving.methods.exact.method import SWEPT_STATES
from gpurel.solving.methods.exact.sweep import SWEEP_BUDGET, without_narrow_blocks
from gpurel.solving.methods.popping.jobs import pop_limit
from gpurel.solving.methods.popping.score import can_pop
from gpurel.solving.methods.question import Question
from gpurel.solving.planning import choice
from gpurel.solving.planning.plan import Choice, Plan, Remainder, settled
from gpurel.text.wording import counted

# Sampling gives R cheaply, but not a tiny U, so for that "auto" spends more states on the sweep.
_RARE_SWEEP_BUDGET = 1e8
OFTEN = -2  # a log hazard above this is no rare failure

_PLAIN, _OTHER = "plain blocks", "other blocks"  # checkpoints know the parts by these names
# These gain nothing from plain blocks on their own.
_TAKE_ALL_BLOCKS = ("direct", "coarsening", "splitting")


def remainder_of_probability(run: Run, question: Question) -> Remainder:
    """Reduce a question about R or U, and sweep its narrow blocks."""
    options = run.options
    reduction = run.dispatcher.prepare(question.system.graph.edges, lambda: _reduced(run, question))
    if reduction is None:
        return settled(Plan(question, settled=question.sure_answer(options.method)))
    if reduction.rest is not None:
        needs = [Need.DIGRAPH] * reduction.directed
        needs += [Need.TERMINALS] * (not reduction.rest.is_all_terminal)
        require(options.method, question.need, *needs)
    done = [f"exact reductions leave {_left_of(reduction)}"]
    if options.method == "auto" and options.chains is None and not reduction.directed:
        reduction = _without_narrow(run, reduction, question.quantity)
        done.append(f"the exact sweep takes the narrow blocks, and leaves {_left_of(reduction)}")
    elif options.method == "exact" and not reduction.directed and reduction.plain.edges:
        plain, log_hazard = without_narrow_blocks(run, reduction.plain, math.inf)  # needs no root
        known = hazard.add(reduction.log_hazard, log_hazard)
        reduction = reduction._replace(plain=plain, log_hazard=known)
        done.append("the exact sweep takes the blocks in which every node is a terminal")
    if reduction.rest is not None and never_loses(reduction.rest):
        reduction = reduction._replace(rest=None)
    if reduction.rest is None and not reduction.plain.edges:
        value = question.interval_of_hazards(*[reduction.log_hazard] * 3).value
        return settled(Plan(question, done, settled=exactly(value), is_last=True))
    is_acyclic = reduction.directed and not can_pop(arc_table(reduction.core(), True))
    is_open = reduction.rest is not None or (reduction.plain.edges > 0 and not is_acyclic)
    return Remainder(is_open, partial(_plan, run, question, reduction, done))


def _plan(run: Run, question: Question, reduction: Reduction, done: list[str]) -> Plan:
    whole = replace(question, log_known_hazard=reduction.log_hazard)
    return Plan(question, done, _parts(run, whole, reduction))


def _reduced(run: Run, question: Question) -> Reduction:
    options, system = run.options, question.system
    takes_arcs = answers(options.method, Need.DIGRAPH)
    is_plain_digraph = system.directed and system.is_all_terminal and takes_arcs
    if is_plain_digraph and (begun := stored_reduction(run.begun(MAIN), system, options.reduce)):
        return begun
    # Turnip needs a finite rate for each edge, so sure ones must go.
    must_contract = options.method == "turnip" and bool(np.any(system.graph.log_p == -np.inf))
    takes_all = options.method in _TAKE_ALL_BLOCKS and (takes_arcs or not system.directed)
    # Reducing joins the blocks at the root, and a cluster would then have to grow in all at once.
    may_reduce = options.reduce and options.method != "splitting"
    rules = Rules(
        fully=may_reduce or must_contract,
        by_roles=question.names_roles,
        pair_arcs=options.reduce or options.method == "exact" or not takes_arcs,
        split_plain=not takes_all,
    )
    return reduce(system, rules)


def _without_narrow(run: Run, reduction: Reduction, quantity: Quantity) -> Reduction:
    """Take out, as a further exact factor, the blocks that the sweep can afford."""
    plain, rest, known = reduction.plain, reduction.rest, reduction.log_hazard
    if rest is not None:
        is_rare = quantity is Quantity.UNRELIABILITY and log_least_loss(rest) <= OFTEN
        analysis = analyse(run, rest, SWEPT_STATES if is_rare else SWEEP_BUDGET)
        known = hazard.add(known, analysis.log_hazard)
        rest = analysis.open_system()[0] if analysis.is_open.any() else None
    if plain.edges:
        budget = _RARE_SWEEP_BUDGET if _is_rare(plain, quantity) else SWEEP_BUDGET
        plain, log_hazard = without_narrow_blocks(run, plain, budget)
        known = hazard.add(known, log_hazard)
    return reduction._replace(plain=plain, rest=rest, log_hazard=known)


def _parts(run: Run, whole: Question, reduction: Reduction) -> list[Choice]:
    """Make the plain blocks one part and the others another, and choose a method for each."""
    systems = {}
    if reduction.plain.edges:
        systems[_PLAIN] = System.all_terminal(reduction.core(), reduction.directed)
    if reduction.rest is not None:
        systems[_OTHER] = reduction.rest
    count, parts = len(systems), list[Choice]()
    shares = _shares(run, whole.quantity, count)
    for name, system in systems.items():
        is_searched = name == _OTHER or (
            run.options.method in _TAKE_ALL_BLOCKS and not system.directed
        )
        question = replace(
            whole,
            system=in_search_order(system)[0] if is_searched else system,
            log_known_hazard=whole.log_known_hazard - math.log(count),
            is_whole=count == 1,
            max_pops=pop_limit(reduction.before, reduction.directed, run.options),
        )
        scope = name if count > 1 else ""
        part = run.for_part(scope, **shares)
        with run.clock.share(1 / (count - len(parts))):
            if name == _PLAIN:
                is_rare = _is_rare(reduction.plain, whole.quantity)
                chosen = choice.for_plain_blocks(part, question, is_rare)
            else:
                chosen = choice.for_other_blocks(part, question)
        parts.append(replace(chosen, name=scope))
    return parts


def _shares(run: Run, quantity: Quantity, count: int) -> dict[str, Any]:
    """Give each of several parts its share of alpha and of rtol. Errors in R add, unlike in U."""
    if count < 2:
        return {}
    rtol, level = run.options.rtol, run.options.confidence_level
    share = 0.98 / count if quantity is Quantity.RELIABILITY else 0.95
    return {"rtol": rtol * share / (1 + rtol), "confidence_level": (count - 1 + level) / count}


def _is_rare(blocks: Graph, quantity: Quantity) -> bool:
    """Return whether U is asked for, and single vertices are seldom cut off."""
    if quantity is not Quantity.UNRELIABILITY:
        return False
    return hazard.total(np.bincount(blocks.ends.ravel(), np.repeat(blocks.log_p, 2))) <= OFTEN


def _left_of(reduction: Reduction) -> str:
    others = 0 if reduction.rest is None else reduction.rest.graph.edges
    plain = f"{counted(reduction.plain.edges, 'link')} in blocks where every node is a terminal"
    return f"{plain}, and {others:,} in other blocks"
