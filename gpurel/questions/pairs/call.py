"""Which traffic is at risk."""

import math
from typing import Any, Unpack

import numpy as np

from gpurel.doubts import doubt
from gpurel.errors import InputError
from gpurel.formats.side.pairs import nodes_in, of_matrix
from gpurel.graphs.graph import digest
from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.network import Network, NetworkLike, Origin, from_numbered, origin_of
from gpurel.problem.options import PairKeywords, checked_options, documented
from gpurel.questions.pairs.passes import all_ends, total_of
from gpurel.questions.pairs.result import PairOutage
from gpurel.questions.shared.carried import carried
from gpurel.questions.shared.inputs import Inputs, as_pairs, undirected
from gpurel.questions.shared.ranking import from_logs
from gpurel.questions.shared.running import as_estimate, note_wide_rows, run_call
from gpurel.questions.shared.service import context_of
from gpurel.runs.run import Run
from gpurel.solving.methods.catalog import Need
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
        answers, logs = all_ends(run, inputs, ends, traffic)
        note_wide_rows(run, logs, "pair")
        total = total_of(answers, options)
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
