"""Random forests of a planar network: what a connected sample of its dual leaves out."""

from collections.abc import Hashable
from typing import Any, Unpack

from gpurel.errors import InputError
from gpurel.graphs.cores import cut_off
from gpurel.graphs.duality import planar_dual
from gpurel.graphs.graph import Graph
from gpurel.network import NetworkLike
from gpurel.problem.options import ForestKeywords, Options, checked_options, documented
from gpurel.questions.samples.call import Sampler, checked_inputs
from gpurel.questions.shared.inputs import Inputs, undirected


class ForestSampler(Sampler):
    """A `Sampler` of forests."""

    _is_complement = True

    @staticmethod
    def _what_to_sample(
        network: NetworkLike, root: Hashable | None, options: Options
    ) -> tuple[Inputs, Graph]:
        if options.sources is not None:
            raise InputError("a forest has no sources; leave out --sources or --forests")
        inputs = checked_inputs(network, root, options)
        dual = planar_dual(inputs.graph())
        if dual is None:
            raise InputError(
                "forests can be sampled only on a planar network, and this one is not planar: "
                "it cannot be drawn without links that cross"
            )
        if cut_off(dual, None).size:
            raise InputError(
                "there is no forest to sample, since links that never fail hold a cycle"
            )
        return inputs, dual


@documented(ForestKeywords)
def sample_forests(network: NetworkLike, size: int, **keywords: Unpack[ForestKeywords]) -> Any:
    """Exact samples of the surviving edges of a planar network, given that they hold no cycle.

    With `failure=0.5`, all forests are equally likely. `network` is as for `reliability`, and need
    not be connected. The `size` rows are as in `sample_connected`.

    Examples
    --------
    >>> kept = gpurel.sample_forests(nx.cycle_graph(5), 1000, failure=0.5, rng=1)
    >>> kept.shape, int(kept.sum(axis=1).max())
    ((1000, 5), 4)
    """
    fold = checked_options(keywords, ForestKeywords).fold
    return ForestSampler(undirected(network, fold), **keywords).sample(size)
