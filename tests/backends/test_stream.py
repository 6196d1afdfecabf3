from fractions import Fraction

import numba
import numpy as np
import pytest

from gpurel.sampler import stream
from gpurel.sampler.jobs.statistics import PACKED, WORK
from gpurel.sampler.numba import philox as compiled
from gpurel.sampler.numpy import philox as plain
from gpurel.sampler.protocol import Stop
from gpurel.sampler.selection import select
from tests import graphs
from tests.jobs import assert_same, job_for

# Random123's known answers: counter, key, output.
KNOWN = [
    ([0] * 4, 0, [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
    ([0xFFFFFFFF] * 4, 2**64 - 1, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
    (
        [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
        0x299F31D0A4093822,
        [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
    ),
]


@numba.njit
def compiled_words(keys, tag, number, index, draw):
    return compiled.random_words(keys, tag, number, index, draw)


@pytest.mark.parametrize(("counter", "key", "expected"), KNOWN)
def test_philox_gives_the_published_answers(counter, key, expected):
    place = (counter[1] >> 24, (counter[1] & 0xFFFFFF) << 32 | counter[0], *counter[2:])
    assert plain.random_words(key, *place).tolist() == expected
    assert list(compiled_words(compiled.round_keys(key), *place)) == expected


@pytest.mark.parametrize("small", [0.5, 0.3, 1e-6, 1e-15])
def test_thresholds_keep_the_digits_of_the_smaller_side(small):
    logs = np.log([small]), np.log1p([-small])
    expected = pytest.approx(Fraction(small) * 2**64, rel=1e-14, abs=1)
    assert int(stream.thresholds(*logs)[0]) == expected
    assert 2**64 - int(stream.thresholds(*logs[::-1])[0]) == expected


def test_thresholds_saturate():
    logs = np.array([0.0, -np.inf]), np.array([-1000.0, 0.0])
    assert stream.thresholds(*logs).tolist() == [2**64 - 1, 0]


def test_a_tie_of_the_high_half_is_settled_by_the_low_half(backend):
    """A tie is a one in 2^32 event, so the thresholds are moved to where a redraw lands."""
    job = job_for([(1, 0), (1, 2), (2, 1)], [0.9, 0.1, 0.1], WORK, root=0, reduce=False)
    reference = select("numpy")[0]
    chain = int(np.argmax(reference.run(job, 0, 64, Stop()).rows[:, 0] > 0))
    high, low = (
        int(plain.random_words(7, tag, chain, 0, 1)[0])
        for tag in (stream.REDRAW, stream.REDRAW_LOW)
    )
    pops = []
    for threshold in (high << 32 | low, (high << 32 | low) + 1):
        job = job_for([(1, 0), (1, 2), (2, 1)], [0.9, 0.1, 0.1], WORK, root=0, reduce=False)
        job.table.arcs.forced[0] = threshold
        pops.append(assert_same(select(backend)[0], reference, job, chain, chain + 1).rows[0, 0])
    assert pops[0] == 1 < pops[1]


def test_the_stream_changes_only_with_its_version():
    """A record, not a proof: new bits need a new `VERSION`, or checkpoints would mix streams."""
    job = job_for(graphs.grid(4), 0.6, PACKED)
    outcome = select("numpy")[0].run(job, 2**40, 2**40 + 4, Stop())
    assert (stream.VERSION, outcome.totals.number("score"), outcome.rows.tobytes().hex()) == (
        1,
        4,
        "9973bd89f5f56ffd66b99fde",
    )
