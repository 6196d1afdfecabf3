"""How rounds of fresh samples share alpha, the chance that the final interval misses the truth."""

import math
from collections.abc import Callable

from gpurel.problem.forms import CHAIN_LIMIT

# A run gives up if even ROUGH_RTOL needs more than PATIENCE. A finer rtol only gets a forecast.
ROUGH_RTOL = 0.1
PATIENCE = 1e11  # steps of about a nanosecond
OUT_OF_REACH = (
    "no method here can reach rtol in reasonable time, so the run gave up with the bounds that it "
    "has; docs/methods.md describes such networks"
)

SPARE_ALPHA = 1 / 80  # an extra share of each round's alpha, which four rounds leave unused
_FIRST_SHARE = 0.9  # of alpha, for a first round; each later one gets half of what is left


def share_of_round(number: int) -> float:
    """Return the share of alpha for a round. The shares of all rounds add up to at most 1."""
    return _FIRST_SHARE if number == 0 else (1 - _FIRST_SHARE) / 2**number


def samples_needed(error_of: Callable[[int], float], rtol: float, within: float = 1.3) -> float:
    """Return the least count whose error meets rtol, to within a factor, or else infinity."""
    low, high = 1.0, float(CHAIN_LIMIT)
    if not error_of(CHAIN_LIMIT) <= rtol:
        return math.inf
    while high > within * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if error_of(math.ceil(middle)) <= rtol else (middle, high)
    return math.ceil(high)
