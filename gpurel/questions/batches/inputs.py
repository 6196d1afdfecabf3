"""From what the user gave to the questions of a batch. All of it is checked before any work."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gpurel.errors import InputError, each_note_once
from gpurel.formats.objects import is_network_object
from gpurel.graphs.graph import digest
from gpurel.native.arrays import Array
from gpurel.network import Network, link_count, link_ends
from gpurel.problem import scenarios
from gpurel.problem.options import LinkKeywords, Options
from gpurel.problem.probabilities import lengths_for_probabilities, the_one_given
from gpurel.problem.roles import Roles
from gpurel.questions.batches.questions import Networks, PlainNetwork, Questions, Rows
from gpurel.questions.shared.inputs import Inputs, names_isolators, refuse_isolators, undirected
from gpurel.solving.methods.answer import Quantity
from gpurel.tables.things import Links, Names, Things
from gpurel.tables.values import in_order
from gpurel.text.kinds import is_collection, is_pandas
from gpurel.text.wording import counted


class Batch(NamedTuple):
    """Checked questions."""

    questions: Questions
    quantity: Quantity
    fingerprint: Callable[[], str]
    notes: Sequence[str | None]
    names: Sequence[Any] | None = None  # of the questions, where the user gave some


def batch_of(networks: Any, quantity: Quantity, options: Options) -> Batch:
    """Read the first argument of a batch as one network, or as many."""
    if names_isolators(options) or options.switching_time is not None:
        raise InputError(
            "a batch takes no isolators; outage_sizes (gpurel sizes) takes them with scenarios"
        )
    if not _is_one_network(networks := _listed(networks)):
        return _of_networks(networks, quantity, options)
    if options.mtbf is not None or options.failure_rate is not None:
        raise InputError(
            "the rows of a batch are probabilities: give failure or survival in place of rates, "
            "as an array of (rows, links). A link is down for the share mttr / (mtbf + mttr)"
        )
    network = undirected(networks, options.fold)
    refuse_isolators(network, options, "a batch")
    meaning, given = the_one_given(options.failure, options.survival)
    if np.isscalar(given):
        raise InputError(
            f"with one network, {meaning} must have a row for each question and a column for each "
            "link; or give a list of networks"
        )
    table = scenarios.failures_of(Links(network), given, meaning, "row")
    lengths = lengths_for_probabilities(network, options.length, options.fixed_rate)
    batch = of_rows(network, quantity, options, meaning, table.values, lengths)
    return batch._replace(
        fingerprint=lambda: digest(batch.fingerprint(), table.fingerprint(), lengths),
        names=table.names,
    )


def of_rows(
    network: Network,
    quantity: Quantity,
    options: Options,
    meaning: str,
    values: Array,
    lengths: Array | None = None,
    noun: str = "row",
) -> Batch:
    """Give rows of probabilities their question. The fingerprint leaves out their values."""
    halves = np.full(link_count(network), 0.5)
    inputs = Inputs(network, None, meaning, halves, Roles.of(network, options))
    template, reason = inputs.question(quantity)
    notes = [inputs.roles.about_failing_nodes(), reason]
    return Batch(
        Rows(template, meaning, values, lengths, noun), quantity, inputs.fingerprint, notes
    )


def _of_networks(networks: list[Any], quantity: Quantity, options: Options) -> Batch:
    lists = {  # each of these keywords may have an entry for each network
        name: _entry_for_each(name, given, networks, options.fold)
        for name in LinkKeywords.__annotations__
        if np.iterable(given := getattr(options, name)) and not isinstance(given, str | Mapping)
    }
    each, checked, notes = list[Rows | PlainNetwork](), [], []
    with each_note_once():
        for number, network in enumerate(networks):
            own = replace(options, **{x: lists[x][number] for x in lists}) if lists else options
            try:
                converted = undirected(network, options.fold)
                refuse_isolators(converted, options, "a batch")
                inputs = Inputs.of(converted, None, own)
            except InputError as error:
                raise InputError(f"network {number}: {error}") from None
            if inputs.roles.is_plain:
                nodes, ends = len(inputs.network.nodes), link_ends(inputs.network)
                each.append(PlainNetwork(nodes, ends, inputs.meaning, inputs.values))
            else:
                template = inputs.unchecked_question(quantity)
                each.append(Rows(template, inputs.meaning, inputs.values[None], noun=""))
                notes.append(inputs.roles.about_failing_nodes())
            checked += [inputs] * (options.checkpoint is not None)
    questions = Networks(each, quantity)
    return Batch(questions, quantity, lambda: digest(*(x.fingerprint() for x in checked)), notes)


def _entry_for_each(name: str, given: Any, networks: list[Any], fold: bool | str) -> list[Any]:
    """A frame has a Series for each network. The labels of networks are their positions."""
    count = len(networks)
    if is_pandas(given, "DataFrame") and count:
        frame = scenarios.with_things_across(name, given, Links(undirected(networks[0], fold)))
        frame = frame.sort_index() if set(frame.index) == set(range(count)) else frame
        given = [row.dropna() for _, row in frame.iterrows()]  # networks may differ in their links
    entries = list(in_order(name, given, Things("network", Names(range(count)))))
    if len(entries) != count:
        raise InputError(
            f"{name} has {counted(len(entries), 'entry', 'entries')} for "
            f"{counted(count, 'network')}; give one for each, or one number or name for all"
        )
    return entries


def _listed(networks: Any) -> Any:
    if is_network_object(networks) or isinstance(networks, np.ndarray | str):
        return networks
    if isinstance(networks, Mapping) and not hasattr(networks, "data"):
        raise InputError("networks must be a sequence; for a mapping, give its values()")
    return list(networks) if is_collection(networks) else networks


def _is_one_network(networks: Any) -> bool:
    """A sequence is one network if its first entry is a link. A tuple is always taken for one."""
    if isinstance(networks, np.ndarray) and networks.dtype != object:
        return networks.ndim != 3
    if not isinstance(networks, list | np.ndarray):
        return True
    if not len(networks):
        return False
    first = networks[0]
    if isinstance(first, np.ndarray):
        return first.ndim == 1
    return isinstance(first, tuple) or (isinstance(first, list) and all(map(np.isscalar, first)))
