"""Questions across shapes, terminals and probabilities, and the method that "auto" takes for each.

The benchmark `choices` sets "auto" beside every other method on them.
"""

from typing import NamedTuple

import gpurel
from tests import graphs

NETWORKS = {
    **{f"{side}x{side} grid": (graphs.grid, side) for side in (6, 9, 10, 11, 12, 20, 32)},
    "8x8 torus": (lambda side: graphs.grid(side, periodic=True), 8),
    "ladder of 400": (graphs.ring_ladder, 400),
    "Delaunay, 60": (graphs.delaunay, 60),
    "Delaunay, 300": (graphs.delaunay, 300),
    "wheel of 500": (graphs.wheel, 500),
}


class Asked(NamedTuple):
    network: str
    quantity: str  # R, U or "outage"
    among: str  # "all", "two" (the first node and the last) or "source" (the first)
    failure: float
    method: str

    def answer(self, **keywords):
        make, size = NETWORKS[self.network]
        edges = make(size)
        roles = {"all": {}, "two": {"terminals": [0, int(edges.max())]}, "source": {"sources": [0]}}
        keywords = {"failure": self.failure, "rng": 1, **roles[self.among], **keywords}
        if self.quantity == "outage":
            return gpurel.outage(edges, **keywords).lost
        return {"R": gpurel.reliability, "U": gpurel.unreliability}[self.quantity](
            edges, **keywords
        )


QUESTIONS = [
    Asked(*row)
    for row in [
        ("6x6 grid", "R", "all", 0.1, "exact"),
        ("6x6 grid", "U", "all", 1e-9, "exact"),
        ("6x6 grid", "R", "two", 0.9, "exact"),
        ("6x6 grid", "outage", "source", 0.01, "exact"),
        ("9x9 grid", "R", "all", 0.5, "exact"),
        ("9x9 grid", "U", "two", 1e-4, "exact"),
        ("9x9 grid", "outage", "source", 0.3, "exact"),
        ("10x10 grid", "R", "all", 0.9, "exact"),
        ("10x10 grid", "R", "two", 0.5, "exact"),
        ("10x10 grid", "U", "all", 0.05, "exact"),
        ("11x11 grid", "R", "two", 0.8, "exact"),
        ("11x11 grid", "R", "two", 0.7, "exact"),
        ("11x11 grid", "R", "two", 0.3, "direct"),
        ("11x11 grid", "R", "all", 0.9, "exact"),
        ("11x11 grid", "U", "two", 1e-9, "bounds"),
        ("12x12 grid", "R", "two", 0.8, "exact"),
        ("12x12 grid", "R", "all", 0.5, "popping"),
        ("12x12 grid", "U", "all", 1e-3, "bounds"),
        ("12x12 grid", "outage", "source", 1e-4, "bounds"),
        ("20x20 grid", "R", "all", 0.1, "popping"),
        ("20x20 grid", "R", "all", 0.5, "popping"),
        ("20x20 grid", "R", "two", 0.5, "direct"),
        ("20x20 grid", "U", "two", 1e-6, "bounds"),
        ("20x20 grid", "U", "all", 0.03, "popping"),
        ("20x20 grid", "outage", "source", 0.3, "direct"),
        ("32x32 grid", "R", "all", 0.3, "popping"),
        ("32x32 grid", "U", "all", 1e-9, "bounds"),
        ("32x32 grid", "U", "two", 0.01, "bounds"),
        ("8x8 torus", "R", "all", 0.9, "popping"),
        ("8x8 torus", "U", "all", 1e-3, "bounds"),
        ("8x8 torus", "U", "two", 0.1, "coarsening"),
        ("8x8 torus", "outage", "source", 1e-6, "bounds"),
        ("ladder of 400", "R", "all", 0.5, "exact"),
        ("ladder of 400", "U", "two", 1e-9, "exact"),
        ("wheel of 500", "outage", "source", 0.9, "exact"),
        ("Delaunay, 60", "R", "all", 0.9, "exact"),
        ("Delaunay, 60", "U", "two", 1e-3, "exact"),
        ("Delaunay, 300", "R", "all", 0.6, "popping"),
        ("Delaunay, 300", "U", "all", 1e-4, "bounds"),
        ("Delaunay, 300", "U", "two", 0.3, "coarsening"),
    ]
]
