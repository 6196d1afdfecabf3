"""Snapping and splitting, on a street grid whose lines end near each other or on each other."""

import json
import tempfile
from pathlib import Path

import numpy as np

import gpurel
from benchmarks.measuring import Table, figure, in_own_process, megabytes, seconds


def _streets(lines: int) -> str:
    """Each line along a row spans two streets, so every other line across ends on its middle."""
    side, rng = round((lines / 1.5) ** 0.5), np.random.default_rng(0)
    along = [((x, y), (x + 2, y)) for y in range(side) for x in range(0, side, 2)]
    across = [((x, y), (x, y + 1)) for y in range(side - 1) for x in range(side)]
    points = np.array(along + across) * 1e-3 + (10, 50)
    points += rng.uniform(-1e-6, 1e-6, points.shape)
    features = [
        {
            "type": "Feature",
            "properties": {},
            "geometry": {"type": "LineString", "coordinates": line},
        }
        for line in points.round(8).tolist()
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def read_file(path: str, keywords: dict[str, float]) -> list[float]:
    """Return the time and the peak memory."""
    return [seconds(lambda: gpurel.read_network(path, **keywords)), megabytes()]


def joining() -> Table:
    """The whole reading of 200,000 lines, and its time over that of 20,000."""
    table: Table = [["flags", "seconds", "peak MB", "growth"]]
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{lines}.geojson") for lines in (20_000, 200_000)]
        for path in paths:
            path.write_text(_streets(int(path.stem)))
        for flags, keywords in (
            ("`--snap 1`", {"snap": 1}),
            ("`--snap 1 --split`", {"snap": 1, "split": True}),
        ):
            (small, _), (took, peak) = (
                in_own_process(read_file, str(path), keywords, cap=120) for path in paths
            )
            table.append([flags, figure(took), figure(peak), figure(took / small)])
    return table
