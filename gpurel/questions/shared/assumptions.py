"""What an answer counts and what it leaves out, in a few short sentences."""

from collections.abc import Iterator

import numpy as np

from gpurel.network import origin_of
from gpurel.problem.isolator_tables import has_own_switches
from gpurel.problem.isolators import BREAKER, VALVE, Isolators
from gpurel.problem.options import Options
from gpurel.problem.probabilities import links_by_kind, sure_for_want_of_length
from gpurel.problem.segments import segmented, supplied
from gpurel.questions.shared.inputs import Inputs
from gpurel.questions.shared.repairs import lacking_times
from gpurel.questions.shared.switching import counts_waits
from gpurel.tables.things import Links
from gpurel.tables.values import unit_of
from gpurel.text.wording import counted, quoted


def assumptions_of(inputs: Inputs, options: Options, *more: str | None) -> tuple[str, ...]:
    """Return the sentences about the model, and then those of `more` that there are."""
    of_nodes = inputs.roles.about_failing_nodes()
    found = [*_about_isolation(inputs, options), *_about_links(inputs, options), of_nodes]
    found += [*_about_supply(inputs, options), *more]
    return tuple(text[0].upper() + text[1:] for text in found if text)


def _about_isolation(inputs: Inputs, options: Options) -> Iterator[str]:
    isolators, kinds = inputs.isolators, inputs.network.attributes.get("kind")
    if isolators is None:
        if inputs.roles.sources is None:
            if options.isolators is None and has_own_switches(inputs.network):
                yield "no sources are named, so the file's switches are not used: ties are closed"
        elif kinds is not None and "pipe" in kinds.tolist():
            yield "no valves were given, so a pipe fails alone"
        elif has_own_switches(inputs.network):
            yield "the file's switches are not used, so a link fails alone and every tie is closed"
        else:
            yield "a link fails alone, and takes out nothing around it"
        return
    yield "a failed item's whole segment is out until its repair"
    if isolators.are_valves:
        return
    if counts_waits(inputs, options):
        yield "others are out until switches restore them, which is counted for one fault at a time"
        if np.any((isolators.kind == VALVE) & (isolators.hours == 0)):
            yield "a valve with no time is shut at once"
    elif not options.waits:
        yield "no wait for switching is counted"
    elif options.mttr is None:
        yield "no repair times were given, so no wait for switching is counted"
    yield from _about_layout(inputs, isolators)


def _about_layout(inputs: Inputs, isolators: Isolators) -> Iterator[str]:
    grid = inputs.grid()
    with_ties = supplied(grid, np.ones_like(isolators.is_open))
    if (needs_tie := np.flatnonzero(with_ties & ~supplied(grid, ~isolators.is_open))).size:
        yield f"only an open tie can feed {inputs.named(needs_tie)}, so it is taken to be closed"
    segment = segmented(grid, (isolators.kind >= BREAKER) | isolators.is_open).segment
    is_source = np.append(np.zeros(grid.links, bool), grid.is_source)
    can_fail = inputs.column_logs()[0][: grid.elements] > -np.inf
    can_fail[grid.exposures[:, 0]] = True
    if (bare := np.flatnonzero(np.isin(segment, segment[is_source]) & can_fail & ~is_source)).size:
        yield (
            f"no breaker or fuse parts a source from {counted(len(bare), 'item')}, whose faults "
            "take out the source itself"
        )


def _about_supply(inputs: Inputs, options: Options) -> Iterator[str]:
    sources, limits = inputs.roles.sources, inputs.roles.limits
    if inputs.ignores_own_sources:
        yield "the file's sources are not used, so this asks only whether nodes stay joined"
    if sources is None or limits is None:
        has_sizes = sources is not None and "capacity" in inputs.network.node_attributes
        if has_sizes and options.capacity is None:
            yield "the sizes of the sources are not used, so any source can carry any load"
        return
    is_tank = (limits.storage > 0) & (limits.capacity < np.inf)
    if sized := int(np.sum(sources & ~is_tank & (limits.capacity < np.inf))):
        yield f"an island gets only the capacity of its sources, which limits {sized:,} of them"
    if is_tank.any():
        tanks = counted(int(is_tank.sum()), "source")
        if lacking_times(inputs, options):
            yield f"without all the repair times, nothing comes of what is stored at {tanks}"
        else:
            yield f"what is stored at {tanks} is spread over the hours of a repair"
    if counts_waits(inputs, options):
        yield "during a wait for switching, a limited source does not stand in for an unlimited one"


def _about_links(inputs: Inputs, options: Options) -> Iterator[str]:
    network, one_way = inputs.network, inputs.roles.one_way
    if one_way is not None and one_way.any():
        yield f"supply goes only one way through {links_by_kind(network, one_way != 0)}"
    elif options.one_way is False and not network.directed:
        yield "every link carries supply both ways"
    if options.length is None:
        return
    unit = unit_of(Links(network), options.length)
    if origin_of(network).straight_lengths and unit.column == "length_km":
        yield "a link's length is the straight line between its ends"
    elif unit.kilometres not in (None, 1):
        yield f"the lengths in {quoted(unit.column)} are in {unit.length_in_words()}"
    if (sure := sure_for_want_of_length(network, options.length, options.fixed_rate)).any():
        yield f"with no length and no fixed rate, {links_by_kind(network, sure)} cannot fail"
