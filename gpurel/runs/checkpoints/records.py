"""The lines of a checkpoint: a header, and then segments with their totals."""

import json
import math
import zlib
from base64 import b64decode, b64encode
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import numpy as np

from gpurel.native.arrays import Array
from gpurel.sampler.jobs.totals import Totals

FORMAT, VERSION = "gpurel checkpoint", 2


class Means(StrEnum):
    """Ways to answer that could take over from stored work, or change its answer.

    A header lists those that its run may use. So a run is finished in the way that it began,
    whatever is added here later.
    """

    TREES = "trees"  # elimination on a tree, in place of samples or to narrow them
    WIDE_SWEEPS = "wide sweeps"  # a long sweep or long bounds, in place of a sampler
    JOINT_ROWS = "joint rows"  # one job that pops all the rows of a batch
    LONG_TREES = "long trees"  # an exact tree in place of a long run of popping
    REDUCED_PAIRS = "reduced pairs"  # one reduction that keeps the ends of all pairs
    BRIEF_POPPING = "brief popping"  # of a batch's small networks, in place of a long sweep
    BRIDGES = "bridges"  # a search for bridges, which sizes importance from connected samples
    ROW_BRIDGES = "row bridges"  # the same for gradients, which may then leave rows to others
    LAZY_TRIALS = "lazy trials"  # trials that draw only the links which one cluster meets
    SPLITTING = "splitting"  # an approximate R, where every rigorous method has given up
    RARE_TRIALS = "rare trials"  # trials of scenarios that go from one failure to the next


@dataclass(frozen=True)
class Segment:
    """Chains 0 to done - 1 of one stage, on one table, under one stream and key."""

    stage: str  # the names of the parts that it lies in, and then its own, joined by ": "
    stream: int
    table: str
    key: str  # hexadecimal
    log_known_hazard: float | None  # ln(-ln B), where B holds every exact factor; None if B = 1
    goal: str  # the precision that `planned` was chosen for
    planned: int = 0
    done: int = 0
    lot: list[int] | None = None  # of scenarios' trials: how many there are before and after it
    backends: list[str] = field(default_factory=list)
    totals: Totals = field(default_factory=Totals)

    def line(self) -> bytes:
        """Spell it as JSON."""
        totals = {name: _packed(array) for name, array in self.totals if array.any()}
        text = json.dumps(vars(self) | {"totals": totals}, allow_nan=False).encode()
        return b'%s, "crc": %d}' % (text[:-1], zlib.crc32(text))


def segment_of(record: dict[str, Any], totals: Totals | None = None) -> Segment:
    """Check a line's fields, and unpack its totals unless they are given."""
    if totals is None:
        if record.pop("crc") != zlib.crc32(json.dumps(record).encode()):
            raise ValueError("crc")
        totals = Totals({name: _unpacked(each) for name, each in record.pop("totals").items()})
    segment = Segment(**record, totals=totals)
    counts = [segment.stream, record["planned"], record["done"], *(segment.lot or ())]
    texts = [segment.stage, segment.table, segment.goal, *record["backends"]]
    if not (
        all(type(count) is int and count >= 0 for count in counts)
        and all(type(text) is str and text.isprintable() for text in texts)
        and (segment.lot is None or len(segment.lot) == 2)
        and 0 <= int(segment.key, 16) < 1 << 64
        and (segment.log_known_hazard is None or math.isfinite(segment.log_known_hazard))
    ):
        raise ValueError(segment.stage)
    return segment


def _packed(array: Array) -> int | dict[str, str]:
    """An array is a bit for each entry, and those that are not 0 in the fewest bytes that fit."""
    if len(array) == 1:
        return int(array[0])
    is_listed = array != 0
    values = array if is_listed.all() else array[is_listed]
    if (most := int(values.max())) < 1 << 62:
        data = values.astype(np.min_scalar_type(most).newbyteorder("<")).tobytes()
    else:
        width = most.bit_length() // 8 + 2  # more than NumPy's widest
        data = b"".join(int(value).to_bytes(width, "little") for value in values)
    mask = np.packbits(is_listed, bitorder="little").tobytes()
    return {"nonzero": b64encode(mask).decode(), "values": b64encode(data).decode()}


def _unpacked(packed: Any) -> Array | int:
    if type(packed) is int and packed >= 0:
        return packed
    mask, data = (b64decode(packed[name], validate=True) for name in ("nonzero", "values"))
    places = np.flatnonzero(np.unpackbits(np.frombuffer(mask, np.uint8), bitorder="little"))
    width = len(data) // len(places)
    if width <= 8:
        values = np.frombuffer(data, f"<u{width}")
    else:
        chunks = (data[at : at + width] for at in range(0, len(data), width))
        values = np.array([int.from_bytes(chunk, "little") for chunk in chunks], object)
    if len(data) % len(places):
        raise ValueError(width)
    array = np.zeros(places[-1] + 1, values.dtype)
    array[places] = values
    return array
