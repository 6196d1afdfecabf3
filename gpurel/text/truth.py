"""True and false, as people write them in a column."""

from typing import Any

import numpy as np

from gpurel.text.kinds import is_empty

_WORDS = dict.fromkeys(("true", "t", "yes", "y", "x", "on", "1", "wahr", "vrai"), True)
_WORDS |= dict.fromkeys(("false", "f", "no", "n", "", "-", "off", "0", "falsch", "faux"), False)


def as_flag(value: Any) -> bool | None:
    """What a field says; None if it is neither. An empty field says false."""
    if isinstance(value, str):
        return _WORDS.get(value.strip().lower())
    if is_empty(value):
        return False
    is_number = isinstance(value, bool | int | float | np.number | np.bool_)
    return bool(value == 1) if is_number and value in (0, 1) else None
