"""The letters by which maps of streets say which way a link goes."""

from typing import Any

from gpurel.doubts import doubt
from gpurel.text.names import as_text
from gpurel.text.wording import quoted

# From the link's first node, towards it, or both ways.
WAYS = {"F": 1, "FT": 1, "FORWARD": 1, "T": -1, "TF": -1, "BACKWARD": -1, "REVERSE": -1}
WAYS |= {"B": 0, "BOTH": 0, "": 0}


def with_letters_read(marks: Any, given: Any) -> Any:
    """Turn a column of F, T and B into 1, -1 and 0. Any other column stays as it is."""
    letters = [as_text(mark).strip() for mark in marks]
    found = set(letters) - {""}
    if not found or not {*map(str.upper, found)} <= WAYS.keys():
        return marks
    if found <= {"F", "T"}:
        column = quoted(given) if isinstance(given, str) else "one_way"
        doubt(
            f"in {column}, F and T may be false and true, or from and towards a link's first node",
            "write true and false, or FT and TF",
        )
    return marks if found <= set("FTft") else [WAYS[x.upper()] for x in letters]
