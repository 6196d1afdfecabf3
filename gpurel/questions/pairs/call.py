"""Which traffic is at risk."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from gpurel.doubts import doubt
from gpurel.errors import InputError
from gpurel.formats.side.pairs import nodes_in, of_matrix
from gpurel.graphs.graph import digest
from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.network import Network, NetworkLike, Origin, from_numbered, origin_of
from gpurel.problem.options import Options, PairKeywords, checked_options, documented
from gpurel.questions.pairs.result import PairOutage
from gpurel.questions.shared.candidates import as_pairs
from gpurel.questions.shared.carried import carried
from gpurel.questions.shared.inputs import Inputs, undirected
from gpurel.questions.shared.ranking import from_logs
from gpurel.questions.shared.running import as_estimate, note_wide_rows, run_call
from gpurel.questions.shared.service import context_of
from gpurel.runs.run import Run
from gpurel.solving.methods.answer import (
    UNKNOWN_PROBABILITY,
    Answer,
    Interval,
    Quantity,
    exactly,
    unknown,
)
from gpurel.solving.methods.catalog import Need
from gpurel.solving.methods.question import Question
from gpurel.solving.planning import planner
from gpurel.tables.ids import id_column, link_ids
from gpurel.tables.things import Links
from gpurel.tables.values import AMOUNT, per_edge, with_finite_sum
from gpurel.tables.writing.view import worst_first
from gpurel.text.kinds import is_pandas
from gpurel.text.names import as_key
from gpurel.text.wording import counted, quoted

MOST_PAIRS = 1_000_000  # that are taken when the user lists none


@documented(PairKeywords)
def pair_outage(
    network: NetworkLike, pairs: NetworkLike = None, **keywords: Unpack[PairKeywords]
) -> PairOutage:
    """For pairs of nodes, the probability of being parted; and the mean traffic that has no path.

    A pair is parted when an end fails, or when no working path joins them. `rtol` applies to the
    lost traffic, and each pair's interval is narrowed as each node's is in `outage`.

    Parameters
    ----------
    network
        As for `reliability`.
    pairs
        A network in any form, on the same nodes. The default is the file's demands with their
        values, or else every pair, up to a million.

    Examples
    --------
    >>> print(gpurel.pair_outage([("a", "b"), ("b", "c"), ("b", "c")], failure=0.1))
    lost = 0.219 (exact)
    - Each pair carries 1.
    pair    probability  traffic
    a -- c  0.109        1
    a -- b  0.1          1
    b -- c  0.01         1
    """
    options = checked_options(keywords, PairKeywords)
    checked = undirected(network, options.fold)
    demands = _demands_in(checked if pairs is None else pairs)
    listed, ends = _pairs(checked, pairs if demands is None else demands)
    is_own = "traffic" not in keywords and Links(listed).attribute("traffic") is not None
    if not is_own and "traffic" not in keywords and (unused := _numeric_columns(listed)):
        doubt(
            f"each pair would carry 1, though they have the column {quoted(unused[0])}",
            "name the traffic with --traffic (traffic=), or give --traffic 1",
        )
    traffic = per_edge(listed, "traffic", "traffic" if is_own else options.traffic, AMOUNT)
    inputs, traffic = Inputs.of(checked, None, options), with_finite_sum("traffic", traffic)

    columns = carried(options, PairOutage, links=listed)

    def work(run: Run) -> PairOutage:
        answers, logs = _all_ends(run, inputs, ends, traffic)
        note_wide_rows(run, logs, "pair")
        total = _total(answers, options)
        lost, rows = as_estimate(run, total), total.reported_rows(logs)
        named = dict(zip(("probability", "low", "high"), rows, strict=True))
        named["traffic"] = hazard.logs(traffic)
        context = context_of(
            inputs,
            options,
            "each pair carries 1" * bool(np.all(traffic == 1)),
            total=lost,
            total_name="lost",
            columns=columns,
        )
        fields = {"ids": link_ids(listed), "pairs": listed.edges, "traffic": traffic, "lost": lost}
        return from_logs(
            PairOutage, named, worst_first(logs[0] + named["traffic"]), context, **fields
        )

    return run_call(
        options, Need.OUTAGE, "pairs", lambda: digest(inputs.fingerprint(), ends, traffic), work
    )


def _demands_in(given: Any) -> Network | None:
    """Return the pairs of a file that has demands, or of a square DataFrame, with their traffic."""
    if (
        is_pandas(given, "DataFrame")
        and len(given) > 1
        and given.dtypes.map(lambda x: x.kind in "fiu").all()
    ):
        origins, destinations = given.index.tolist(), given.columns.tolist()
        is_square = set(map(as_key, origins)) == set(map(as_key, destinations))
        if is_square and (len(given) > 3 or origins != [*range(len(given))]):  # else rows of pairs
            amounts = given.fillna(0).to_numpy(float)
            return origin_of(of_matrix(origins, destinations, amounts, None)).traffic
    return origin_of(given).traffic if isinstance(given, Network) else None


def _numeric_columns(pairs: Network) -> list[str]:
    return [
        name
        for name, x in pairs.attributes.items()
        if x.dtype.kind in "fiu" and name != id_column(pairs)
    ]


def _pairs(network: Network, given: NetworkLike) -> tuple[Network, Array]:
    """Return the pairs as a network on the user's nodes, and as (pairs, 2) node numbers."""
    count = len(network.nodes)
    if given is not None:
        pairs = as_pairs(given, "pairs")
        ends = nodes_in(network, pairs, "pairs")
        return from_numbered(
            network.nodes, ends, pairs.directed, pairs.attributes, origin_of(pairs), {}
        ), ends
    if not 0 < math.comb(count, 2) <= MOST_PAIRS:
        raise InputError(
            f"{counted(count, 'node')} make {counted(math.comb(count, 2), 'pair')}, and every "
            f"pair is taken only from 1 to {MOST_PAIRS:,}; list those that matter "
            "(pairs=, --pairs FILE)"
        )
    ends = np.stack(np.triu_indices(count, 1), axis=1)
    return from_numbered(network.nodes, ends, False, {}, Origin(), {}), ends


def _stars(ends: Array, nodes: int) -> dict[int, list[int]]:
    """Group the pairs by the end that is in more pairs, since one pass answers a whole group."""
    count = np.bincount(ends.ravel(), minlength=nodes) * nodes - np.arange(nodes)
    stars = defaultdict(list)
    first, second = ends.T
    for row, end in enumerate(np.where(count[first] > count[second], first, second).tolist()):
        stars[end].append(row)
    return stars


def _all_ends(run: Run, inputs: Inputs, ends: Array, traffic: Array) -> tuple[list[Answer], Array]:
    """Return the traffic that each pass loses, and the outage of each pair with its bounds."""
    stars, answers = _stars(ends, len(inputs.network.nodes)), []
    logs = np.tile(np.array(UNKNOWN_PROBABILITY)[:, None], len(ends))
    is_left = np.ones(len(ends), bool)
    # The passes share the chance of a miss, so that the interval of their sum holds.
    level = 1 - (1 - run.options.confidence_level) / len(stars)
    with run.clock.interruptible():
        for number, (end, rows) in enumerate(stars.items()):
            if run.stopped:
                break
            others = ends[rows].sum(axis=1) - end
            part = run.for_part(f"end {number}", confidence_level=level)
            with run.clock.share(1 / (len(stars) - number)):
                answer, logs[:, rows] = _from_one_end(part, inputs, end, others, traffic[rows])
            answers.append(answer)
            is_left[rows] = False
    if is_left.any():
        answers.append(unknown("bounds").times(hazard.log(traffic[is_left].sum())))
    return answers, logs


def _from_one_end(
    run: Run, inputs: Inputs, end: int, others: Array, traffic: Array
) -> tuple[Answer, Array]:
    """Return the traffic that one node's pairs lose, and the outage of each."""
    nodes = np.arange(len(inputs.network.nodes))
    roles = inputs.roles._replace(sources=nodes == end)
    if np.ptp(others) == 0:  # for one pair, the other nodes' outages would be wasted work
        single = inputs._replace(roles=roles._replace(terminals=nodes == others[0]))
        system, vertex = single.system()
        answer = exactly(0.0)
        if others[0] not in single.unreachable(system, vertex):
            answer = planner.answer(run, Question(system, Quantity.UNRELIABILITY))
        return answer.times(hazard.log(traffic.sum())), np.array(answer.interval)[:, None]
    demand = np.bincount(others, traffic if traffic.any() else None, len(nodes)).astype(float)
    system, vertex = inputs._replace(roles=roles._replace(demand=demand)).system()
    answer = planner.answer(run, Question(system, Quantity.LOST_DEMAND, outages=True))
    assert answer.log_outages is not None
    total = replace(answer, log_outages=None).times(0 if traffic.any() else -math.inf)
    return total, answer.log_outages[:, vertex[others]]


def _total(answers: list[Answer], options: Options) -> Answer:
    rows = np.array([answer.interval for answer in answers]).T
    interval = Interval(*(hazard.total(np.fmax(row, rows[1])) for row in rows))
    methods = {name for each in answers if not each.exact for name in each.method.split("+")}
    return Answer(
        interval,
        "+".join(sorted(methods)) or "exact",
        samples=sum(answer.samples for answer in answers),
        converged=all(each.converged for each in answers)
        or (options.chains is None and interval.error <= options.rtol),
        rigorous=all(answer.rigorous for answer in answers),
        cause=next((answer.cause for answer in answers if answer.cause), None),
    )
