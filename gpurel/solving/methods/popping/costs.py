"""What chains cost, in steps of about a nanosecond of one core. It is a model."""

from gpurel.graphs.graph import Graph

STEPS_AN_EDGE = 0.4  # of a chain's first draw and search

_STEPS_A_SCORE = 3000


def chain_steps(core: Graph, mean_score: float) -> float:
    """Estimate what one chain costs: its first draw, and the pops that such a plain score takes."""
    return STEPS_AN_EDGE * core.edges + _STEPS_A_SCORE * mean_score
