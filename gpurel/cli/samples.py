"""Sample files. docs/formats.md describes them."""

from collections import Counter
from collections.abc import Iterable
from typing import BinaryIO

import numpy as np

from gpurel.native.arrays import Array
from gpurel.network import Network
from gpurel.tables.ids import link_ids
from gpurel.tables.writing.records import csv_text

VERSION = 1


def write_csv(file: BinaryIO, network: Network, batches: Iterable[Array]) -> None:
    """A header that names each edge, and a row of 0 and 1 for each sample."""
    link = " -> " if network.directed else " -- "
    seen: Counter[str] = Counter()
    names = []
    for u, v in network.edges:
        name = f"{u}{link}{v}"
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    file.write(csv_text([names]))
    for batch in batches:
        text = np.full((len(batch), max(2 * len(names), 1)), ord(","), np.uint8)
        text[:, :-1:2], text[:, -1] = batch.view(np.uint8) + ord("0"), ord("\n")
        file.write(text.data)


def write_npy(
    file: BinaryIO, size: int, links: int, packed: bool, batches: Iterable[Array]
) -> None:
    """One array, as `numpy.save` would write it."""
    shape = size, -(-links // 8) if packed else links
    header = {"descr": "|u1" if packed else "|b1", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, header)
    for batch in batches:
        file.write(batch.tobytes())


def write_legend(file: BinaryIO, network: Network, seed: int) -> None:
    """The edge behind each column, with the version of the format and the seed."""
    ids = link_ids(network)
    rows = (
        [column, str(u), str(v), seed, VERSION, *([ids[column] or ""] if ids else [])]
        for column, (u, v) in enumerate(network.edges)
    )
    header = ["column", "source", "target", "seed", "format_version", *["id"] * bool(ids)]
    file.write(csv_text([header, *rows]))
