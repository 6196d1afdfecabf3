"""The shape of a launch, and the size of a team's memory, which kernels/workspace.cuh lays out."""

from itertools import accumulate
from typing import NamedTuple

from gpurel.sampler.cuda.program import Build
from gpurel.sampler.cuda.stars import MOST_VERTICES, STARS, most_stars
from gpurel.sampler.jobs.table import ArcTable
from gpurel.sampler.protocol import GROUP

RECORD_WORDS = 8  # in which a team saves where it stands
MOST_THREADS = 640  # of a team; kernels/kernel.cu bounds its registers for so many

_WARP = _LINE_WORDS = 32
_TALLY_WORDS = 100
_FLAGGED, _FLAG_WORDS = 1024, 64  # so many vertices share so many words of flags
_NOTES_WORDS = 4
_FEWEST_SLOTS, _FEWEST_ESCAPES = 4096, 256
_FEWEST_THREADS = 32
_VERTICES_A_THREAD, _MOST_WITH_FRONTIER = 8, 512  # two such teams fit on a multiprocessor


class Room(NamedTuple):
    """What a team has room for. The host adds more when the kernel asks for it."""

    slots: int = 0  # pending vertices
    escapes: int = 0  # escaped blocks


class LaunchShape(NamedTuple):
    """For one table."""

    build: Build
    threads: int  # of a team
    shared_words: int
    room: Room
    starts: dict[str, int]  # of the parts of a team's scratch memory
    team_words: int


def layout(
    table: ArcTable, most_shared_bytes: int, needed: Room, build: Build | None = None
) -> LaunchShape:
    """Keep as much in shared memory as fits, or as much as a given build does.

    On a large graph few vertices are usually pending, so a team gets room for those that have been
    needed, or for a small share. That lets many more teams fit.
    """
    vertices, edges = table.vertices, len(table.stakes.exposure_start) - 1
    if build is None:
        build = next(each for each in Build if _fits(table, each, most_shared_bytes))
    slots = min(vertices, max(needed.slots, _FEWEST_SLOTS, vertices // 64)) * (not edges)
    room = Room(slots, max(needed.escapes, _FEWEST_ESCAPES) * table.has_windows)
    risks = len(table.arcs.plain) - edges if edges else 0
    parts = {
        "vertices": 3 * vertices,
        "names": slots.bit_length() * slots,
        "columns": table.columns + 3 * table.measured_nodes + risks,
        "escapes": 2 * room.escapes,
        "notes": _NOTES_WORDS * GROUP * slots,
    }
    hot = _of_vertices(table, build) + len(table.arcs.in_arc)
    *starts, end = accumulate(words + -words % _LINE_WORDS for words in (hot, *parts.values()))
    named = dict(zip(parts, starts, strict=True))
    return LaunchShape(build, _threads(table, build), _shared(table, build), room, named, end)


def _fits(table: ArcTable, build: Build, most_shared_bytes: int) -> bool:
    if build.in_registers and table.vertices > MOST_VERTICES:
        return False
    fits = 4 * _shared(table, build) <= most_shared_bytes
    return fits and _threads(table, build) <= MOST_THREADS


def _threads(table: ArcTable, build: Build) -> int:
    if build.in_registers:
        return max(_WARP * -(-most_stars(table) // (STARS * _WARP)), _FEWEST_THREADS)
    wanted = 1 << ((table.vertices - 1) // _VERTICES_A_THREAD).bit_length()
    return min(max(wanted, _FEWEST_THREADS), _MOST_WITH_FRONTIER)


def _shared(table: ArcTable, build: Build) -> int:
    words = _of_vertices(table, build) if build.shares_vertices else _TALLY_WORDS
    return words + len(table.arcs.in_arc) * build.in_registers


def _of_vertices(table: ArcTable, build: Build) -> int:
    """Return the hot words that come before those of the arcs: three sets, the lists and flags."""
    vertices, has_frontier = table.vertices, not build.in_registers
    lists = -(-(1 + 2 * has_frontier) * vertices // (2 if build.shares_vertices else 1))
    flags = has_frontier * _FLAG_WORDS * -(-vertices // _FLAGGED)
    return _TALLY_WORDS + 3 * vertices + lists + flags
