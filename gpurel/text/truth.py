"""True and false, as people write them in a column."""

from typing import Any

import numpy as np

from gpurel.text.kinds import is_empty

_WORDS = dict.fromkeys(("true", "t", "yes", "y", "x", "on", "1", "wahr", "vrai"), True)
_WORDS |= dict.fromkeys(("false", "f", "no", "n", "", "-", "off", "0", "falsch", "faux"), False)
# The letters of maps of streets: from the link's first node, towards it, or both ways.
WAYS = {"F": 1, "FT": 1, "FORWARD": 1, "T": -1, "TF": -1, "BACKWARD": -1, "REVERSE": -1}
WAYS |= {"B": 0, "BOTH": 0, "": 0}


def as_flag(value: Any) -> bool | None:
    """What a field says; None if it is neither. An empty field says false."""
    if isinstance(value, str):
        return _WORDS.get(value.strip().lower())
    if is_empty(value):
        return False
    is_number = isinstance(value, bool | int | float | np.number | np.bool_)
    return bool(value == 1) if is_number and value in (0, 1) else None
