"""Exact samples of the networks that survive."""

from __future__ import annotations

import dataclasses
import weakref
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from gpurel.errors import InputError
from gpurel.formats.objects import is_networkx
from gpurel.graphs.graph import Graph
from gpurel.network import NetworkLike, origin_of
from gpurel.problem.forms import checked_count
from gpurel.problem.options import (
    ArcSampleKeywords,
    FormKeywords,
    Options,
    SampleKeywords,
    checked_options,
    documented,
)
from gpurel.questions.samples.one_size import OneSize, dual_for_trees, size_range
from gpurel.questions.samples.rows import copied_to_device, gathered, left_on_device, require_room
from gpurel.questions.shared.inputs import (
    Inputs,
    has_probability,
    refuse_isolators,
    undirected,
    with_root,
)
from gpurel.runs.run import Run
from gpurel.sampler.jobs.statistics import BOOLEAN, PACKED
from gpurel.sampler.protocol import ALIGNMENT
from gpurel.solving.methods.popping.jobs import sampling_job

if TYPE_CHECKING:
    import networkx as nx

_BATCH_BYTES = 1 << 25


def checked_inputs(network: NetworkLike, root: Hashable | None, options: Options) -> Inputs:
    """Return the input of a sampler, whose links fail alone and have no marks of direction."""
    if root is None:
        checked, number = undirected(network, options.fold), None
    else:
        checked, number = with_root(network, root, options.fold)
    refuse_isolators(checked, options, "a sample")
    if options.edge_count is not None and not has_probability(checked, options):
        options = dataclasses.replace(options, failure=0.5)
    inputs = Inputs.of(checked, number, options)
    if inputs.roles.one_way is not None:
        raise InputError(
            "a sample cannot keep to one-way links; --two-way (one_way=False) lets each link "
            "carry supply both ways"
        )
    return inputs


def what_to_sample(
    network: NetworkLike, root: Hashable | None, options: Options
) -> tuple[Inputs, Graph]:
    """Return the checked input, and its graph with the root or the sources as vertex 0."""
    inputs = checked_inputs(network, root, options)
    graph = inputs.graph()
    if inputs.roles.sources is None:
        reason = inputs.what_is_cut_off(graph)
    elif root is not None:
        raise InputError("give either a root or sources, not both")
    else:
        system, vertex = inputs.system()
        graph, lost = system.graph, inputs.unreachable(system, vertex)
        reason = inputs.never_served(lost) if lost.size else None
    if reason:
        raise InputError(f"there is nothing to sample, since {reason}")
    return inputs, graph.rooted_at(inputs.root or 0)


class Sampler:
    """A network that is prepared once, to be sampled many times.

    A sample is drawn from the law of the surviving edges, given that they connect the network; or,
    with a `root`, from that of the surviving arcs, given that every node reaches it.

    `network` is as for `reliability`, or with a `root` as for `reachability`. The keywords are
    those of `sample_connected`.

    Examples
    --------
    >>> sampler = gpurel.Sampler(nx.petersen_graph(), failure=0.5, rng=1)
    >>> nx.is_connected(sampler.subgraph(sampler.sample(1)[0]))
    True
    """

    _what_to_sample = staticmethod(what_to_sample)
    _is_complement = False  # whether a sample holds the edges that its chain leaves out

    @documented(SampleKeywords)
    def __init__(
        self, network: NetworkLike, root: Hashable | None = None, **keywords: Unpack[SampleKeywords]
    ) -> None:
        self._options = options = checked_options(keywords, SampleKeywords)
        inputs, graph = self._what_to_sample(network, root, options)
        self._network = inputs.network
        self._template: Any = network.copy() if is_networkx(network) else None  # type: ignore[union-attr]
        self._run = self._started(options)
        self._device_run: Run | None = None
        self._one_size: OneSize | None = None
        if options.edge_count is None:
            self._job, _ = sampling_job(graph, root is not None, options, (PACKED,), self.seed)
        else:
            size = self._size_of_chains(graph, root is not None)
            is_tree = root is None and size == graph.vertices - 1
            if is_tree and (dual := dual_for_trees(graph)) is not None:
                graph, size, self._is_complement = dual, graph.edges - size, not self._is_complement
            with self._working(self._form({})) as run:
                self._one_size = OneSize.tuned(run, graph, root is not None, size, self.seed)
            self._job = self._one_size.job
        self._next_chain = 0

    def _size_of_chains(self, graph: Graph, directed: bool) -> int:
        """Check `edge_count`, and return how many edges the chain of such a sample has."""
        wanted: int = self._options.edge_count
        least, most = size_range(graph, directed)
        if self._is_complement:
            least, most = graph.edges - most, graph.edges - least
        if not least <= wanted <= most:
            raise InputError(
                f"edge_count is {wanted:,}, but a sample of this network has from {least:,} to "
                f"{most:,} links"
            )
        return graph.edges - wanted if self._is_complement else wanted

    def __getstate__(self) -> dict[str, Any]:
        """A copy goes on with the same samples. An executor or a progress function stays behind."""
        progress = self._options.progress is True
        options = dataclasses.replace(
            self._options, rng=self.seed, executor=None, progress=progress
        )
        return vars(self) | {"_options": options, "_run": None, "_device_run": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._run = self._started(self._options)

    def _started(self, options: Options) -> Run:
        """A run lasts as long as the sampler, so that a GPU keeps its memory between calls."""
        run = Run(options)
        # An open `batches` would close the run only while Python exits, when that is too late.
        weakref.finalize(self, run.close)
        return run

    @contextmanager
    def _working(self, form: Options) -> Iterator[Run]:
        run = self._run
        if form.on_device:  # "auto" would leave a small job to the CPU
            on_cuda = dataclasses.replace(form, backend="cuda")
            run = self._device_run = self._device_run or self._started(on_cuda)
        try:
            yield run
        finally:
            run.dispatcher.rest()

    @property
    def seed(self) -> int:
        """The value of `rng` that repeats these samples."""
        return self._run.seed

    def sample(self, size: int, **keywords: Unpack[FormKeywords]) -> Any:
        """The next `size` samples: a row each, and a column for each edge. True survives.

        `bit_packed` and `on_device` default to what the sampler was given.

        Examples
        --------
        >>> gpurel.Sampler([("a", "b")], failure=0.9).sample(2)
        array([[ True],
               [ True]])
        """
        size, form = checked_count("size", size), self._form(keywords)
        with self._working(form) as run:
            return self._next(run, size, form)

    def batches(
        self, size: int, batch_size: int | None = None, **keywords: Unpack[FormKeywords]
    ) -> Iterator[Any]:
        """Yield the next `size` samples in arrays of `batch_size` rows.

        By default a batch has about 32 MB. On a device it has 1/32 of the free memory, up to 2 GB.

        Examples
        --------
        >>> sampler = gpurel.Sampler(nx.petersen_graph(), failure=0.5, rng=1)
        >>> [batch.shape for batch in sampler.batches(500, batch_size=300)]
        [(300, 15), (200, 15)]
        """
        size, form = checked_count("size", size), self._form(keywords)
        if batch_size is None:
            fitting = _batch_bytes(form) // max(self._row_bytes(form), 1)
            batch_size = fitting - fitting % ALIGNMENT or max(fitting, 1)
        return self._batches(size, checked_count("batch_size", batch_size, 1), form)

    def subgraph(self, row: Any) -> nx.Graph[Any]:
        """The NetworkX graph of one sample, packed or not, with every node.

        It has the class, keys and data of a NetworkX input, and is otherwise a multigraph whose
        keys are the column numbers.

        Examples
        --------
        >>> sampler = gpurel.Sampler([("a", "b"), ("a", "b")], failure=0.5)
        >>> list(sampler.subgraph([False, True]).edges)
        [('a', 'b', 1)]
        """
        edges, columns = self._network.edges, self._job.table.columns
        row = np.asarray(row.get() if hasattr(row, "__cuda_array_interface__") else row)
        if row.dtype == np.uint8 and row.shape == (self._job.row_bytes,):
            row = np.unpackbits(row, count=columns, bitorder="little")
        if row.shape != (columns,):
            raise InputError(f"a sample is one row of {columns} edges, not of shape {row.shape}")
        failed = np.flatnonzero(row == 0).tolist()
        graph = self._network.to_networkx() if self._template is None else self._template.copy()
        keys = origin_of(self._network).keys or range(columns)
        ends = 3 if graph.is_multigraph() else 2
        graph.remove_edges_from((*edges[column], keys[column])[:ends] for column in failed)
        result: nx.Graph[Any] = graph
        return result

    def _form(self, keywords: Mapping[str, Any]) -> Options:
        """Return the sampler's options, with the keywords of one call."""
        checked_options(keywords, FormKeywords)
        form = dataclasses.replace(self._options, **keywords)
        if form.on_device and (form.executor is not None or form.backend in ("numba", "numpy")):
            raise InputError(
                "on_device needs the cuda backend on one local device, and no executor"
            )
        return form

    def _row_bytes(self, form: Options) -> int:
        return self._job.row_bytes if form.bit_packed else self._job.table.columns

    def _batches(self, size: int, batch_size: int, form: Options) -> Iterator[Any]:
        with self._working(form) as run:
            run.progress.expect(size)
            for begin in range(0, size, batch_size):
                yield self._next(run, min(batch_size, size - begin), form)

    def _next(self, run: Run, size: int, form: Options) -> Any:
        first, last = self._next_chain, self._next_chain + size
        job = dataclasses.replace(self._job, statistics=(PACKED if form.bit_packed else BOOLEAN,))
        if form.on_device and self._one_size is None and not self._is_complement:
            rows = left_on_device(run, job, first, size)
        else:
            advice = "stream them with Sampler.batches, or take an eighth with bit_packed=True"
            require_room(size, self._row_bytes(form), advice)
            if self._one_size is None:
                rows = gathered(run, job, first, size)[0]
            else:
                rows, last = self._one_size.gathered(run, first, size, form.bit_packed)
            if self._is_complement:
                every = np.ones(job.table.columns, np.bool_)
                rows ^= np.packbits(every, bitorder="little") if form.bit_packed else every
            if form.on_device:
                rows = copied_to_device(run, rows)
        self._next_chain = last
        return rows


def _batch_bytes(form: Options) -> int:
    if not form.on_device:
        return _BATCH_BYTES
    from gpurel.sampler.cuda.devices import batch_bytes

    return batch_bytes(form.devices)


@documented(SampleKeywords)
def sample_connected(network: NetworkLike, size: int, **keywords: Unpack[SampleKeywords]) -> Any:
    """Exact samples of the surviving edges, given that they connect the network.

    It returns a bool array with a row for each of `size` samples, and a column for each edge. True
    survives. `network` is as for `reliability`. With `sources`, it is enough that every node
    reaches one of them. With `edge_count` one less than the nodes, the samples are spanning trees.

    Examples
    --------
    >>> kept = gpurel.sample_connected(nx.cycle_graph(5), 1000, failure=0.5, rng=1)
    >>> kept.shape, int(kept.sum(axis=1).min())
    ((1000, 5), 4)
    """
    fold = checked_options(keywords, SampleKeywords).fold
    return Sampler(undirected(network, fold), **keywords).sample(size)


@documented(ArcSampleKeywords)
def sample_root_connected(
    digraph: NetworkLike, root: Hashable, size: int, **keywords: Unpack[ArcSampleKeywords]
) -> Any:
    """Exact samples of the surviving arcs, given that every node can reach `root`.

    `digraph` and `root` are as for `reachability`, and the `size` rows as in `sample_connected`.

    Examples
    --------
    >>> gpurel.sample_root_connected([("b", "a"), ("a", "sea")], "sea", 1, failure=0.9)
    array([[ True,  True]])
    """
    fold = checked_options(keywords, ArcSampleKeywords).fold
    return Sampler(with_root(digraph, root, fold)[0], root, **keywords).sample(size)
