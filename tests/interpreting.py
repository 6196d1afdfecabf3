"""Run as a script: each interpreted call is repeated in compiled code, with the same effect.

It needs a process of its own, since a function that has been compiled is never interpreted again.
"""

import copy
import json
import logging
import os
import sys
import warnings
import zlib
from unittest import mock

import numpy as np

import gpurel
from gpurel.graphs.graph import plain_graph, uniform
from gpurel.native import interpreting, twins
from gpurel.questions.warmup import exercises
from gpurel.runs.checkpoints.migration.released_cells import best_cells
from gpurel.sampler.jobs.table import arc_table
from gpurel.solving.methods.popping.windows.bound import WindowSolver
from gpurel.solving.methods.popping.windows.cells import Wave
from gpurel.solving.methods.popping.windows.margins import Limits
from gpurel.solving.planning import stages
from tests import graphs
from tests.portability import dispatchers

CALLS_EACH, BYTES_EACH = 60, 2e8
ALWAYS_COMPILED = (
    "wide trees",
    "windows",
    "windows of a digraph",
    "coarsening",
    "direct trials",
    "the turnip",
    "links to add",
)


def random_questions(count):
    rng = np.random.default_rng(1)
    for _ in range(count):
        nodes = int(rng.integers(3, 10))
        ring = [(v, (v + 1) % nodes) for v in range(nodes)]
        links = [*ring, *map(tuple, rng.integers(nodes, size=(rng.integers(9), 2)).tolist())]
        failure = rng.choice(
            [0, 1e-300, 1e-9, 0.01, 0.3, 0.9, 1], len(links), p=[0.04, 0.04, *[0.22] * 4, 0.04]
        )
        asked = {"failure": failure, "sources": [0]}
        if rng.random() < 0.4:
            asked["one_way"] = rng.random(len(links)) < 0.4
        if rng.random() < 0.4:
            asked |= {"node_failure": 0.02, "node_mttr": 3}
        if rng.random() < 0.4:
            risks = [["duct"], *([] if rng.random() < 0.6 else ["duct"] for _ in links[1:])]
            asked |= {"risks": risks, "risk_failure": 0.05, "risk_mttr": 9}
        method = {"method": str(rng.choice(["auto", "exact", "bounds"]))}
        sampled = {"failure": np.clip(failure, 0.01, 0.6), "rng": 1}
        yield gpurel.outage(links, mttr=2, **asked, **method).to_pandas()
        yield gpurel.importance(links, demand=1, **asked, **method).to_pandas()
        yield gpurel.cut_sets(links, max_order=3, **asked).to_pandas()
        yield gpurel.unreliability(links, **asked, **method).log10
        yield gpurel.reliability(links, failure=failure).log10
        yield gpurel.count_connected(links).integer
        yield gpurel.sample_connected(links, 40, **sampled).tolist()
        yield gpurel.reliability(links, method="popping", chains=99, **sampled).log10
        yield gpurel.outage(links, sources=[0], method="direct", chains=99, **sampled).to_pandas()
        yield gpurel.outage_sizes(links, sources=[0], chains=99, **sampled).to_pandas()


def answers():
    found = random_questions(int(sys.argv[2]))
    return [repr(x.to_dict("list") if hasattr(x, "to_dict") else x) for x in found]


def kinds(arguments):
    return [(x.dtype, len(x) > 0) for x in interpreting._arrays(arguments)]


def digests(arguments):
    return [
        zlib.crc32(np.ascontiguousarray(x).reshape(-1).view("u1"))
        for x in interpreting._arrays(arguments)
    ]


def solve_windows(edges, directed):
    """The planner takes windows only for work that is too large to interpret."""
    core = uniform(plain_graph(np.max(edges) + 1, np.array(edges)), np.log(0.4), np.log(0.6))
    cells = Wave(core).cells(1, 0) if directed else Wave(core).cells(2, 4)
    solver = WindowSolver(core, arc_table(core, directed))
    solver.solved(cells, np.arange(len(cells.sets.start) - 1), Limits(2, 5, 0 if directed else 4))


def compared_with_compiled_code():
    """Return the functions that differ, and those that could be interpreted and never were."""
    calls, interpreted = {}, interpreting.interpreted

    def recorded(dispatcher, arguments, deadline):
        own = calls.setdefault(dispatcher, [])
        size = sum(x.nbytes for x in interpreting._arrays(arguments))
        has_room = len(own) < min(CALLS_EACH, max(BYTES_EACH / (size + 1), 1))
        is_new = not any(kinds(arguments) == kinds(earlier) for earlier, *_ in own)
        before = copy.deepcopy(arguments) if has_room or is_new else None
        result = interpreted(dispatcher, arguments, deadline)
        if before is not None:
            own.append((before, digests(arguments), result))
        return result

    interpreting.interpreted = recorded
    for name, exercise in exercises():
        if name not in ALWAYS_COMPILED and "sweep" not in name:
            exercise()
    with mock.patch(
        "gpurel.solving.planning.stages.STAGES", (stages.sampling,)
    ):  # which leaves the sweep
        for failure in (0.1, 1e-200):
            for call in (gpurel.outage, gpurel.importance):
                call(graphs.grid(3), sources=[0], demand=1, failure=failure)
        gpurel.importance(graphs.grid(3), terminals=[0, 8], failure=0.1, node_failure={4: 0.1})
    best_cells(plain_graph(100, graphs.grid(10)), 3)
    solve_windows(graphs.grid(5), directed=False)
    solve_windows([*graphs.grid(4), *graphs.grid(4)[:, ::-1]], directed=True)
    gpurel.unreliability(graphs.grid(4), failure=0.01, method="turnip", chains=9)
    twins.slot_sets.holder, plain = lambda _: twins.slot_sets.TWO_WORDS, twins.slot_sets.holder
    for module in [
        x for name, x in sys.modules.items() if name.startswith("gpurel.solving.engines")
    ]:
        if getattr(module, "holder", None) is plain:
            module.holder = twins.slot_sets.holder
    list(random_questions(2))  # with sets of two words
    os.environ["GPUREL_COMPILE"], different = "always", set()
    for dispatcher, own in calls.items():
        for arguments, after, result in own:
            is_same = repr(dispatcher(*arguments)) == repr(result)
            if not is_same or digests(arguments) != after:
                different.add(dispatcher.py_func.__name__)
    untried = [
        name
        for name, each in dispatchers().items()
        if "_compile_for_args" in vars(each)
        and interpreting.can_interpret(each)
        and each not in calls
    ]
    return {"different": sorted(different), "untried": untried}


if __name__ == "__main__":
    logging.getLogger("gpurel").setLevel("ERROR")
    warnings.simplefilter("ignore", gpurel.ConvergenceWarning)
    if sys.argv[1] == "quick":  # those that users get
        twins.STRICT_TWINS.update(twins.TWINS)
    print(json.dumps(answers() if sys.argv[1] == "answers" else compared_with_compiled_code()))
