"""Names of nodes that are spelled in two ways. Where nodes are not declared, a slip makes one."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from gpurel.formats.draft import Draft
from gpurel.tables.source import Source
from gpurel.text.names import usual_spelling
from gpurel.text.wording import composed, counted, quoted

_FRACTION = re.compile(r"\d\.\d*[1-9]\d*$", re.ASCII | re.MULTILINE)
# What a slip adds or drops: an accent, a last point, or a mark that does not part two numbers.
_SLIGHT = re.compile(
    r"[\u0300-\u036f\xad\u200b-\u200d\ufeff]|\.$| (?= )"
    r"|[ _.-]+(?=[^\W\d_])|(?<=[^\W\d_])[ _.-]+(?=\d)",
    re.MULTILINE,
)


def merge_spellings(source: Source, draft: Draft) -> None:
    """Make one node of the names that must be one, and doubt others that look alike."""
    joined = "\n".join(draft.nodes)
    if joined.isascii() and "." not in joined and "+" not in joined:
        return doubt_similar_names(source, draft.nodes)
    # Beside a name like 2.1, the names 2 and 2.0 may well be two nodes.
    spelled = composed if _FRACTION.search(joined) else usual_spelling
    first: dict[str, int] = {}
    same = [first.setdefault(spelled(name), at) for at, name in enumerate(draft.nodes)]
    names = draft.nodes
    if floats := [at for at, x in enumerate(names) if composed(x) != composed(names[same[at]])]:
        source.note(
            f"{quoted(names[same[floats[0]]])} and {quoted(names[floats[0]])} are alike as "
            f"numbers, so they are one node; that merged {counted(len(floats), 'name')}"
        )
        for at in floats:
            names[same[at]] = spelled(names[at])
    kept, number = np.unique(same, return_inverse=True)
    draft.nodes, draft.ends = [names[at] for at in kept.tolist()], number[draft.ends]
    return doubt_similar_names(source, draft.nodes)


def doubt_similar_names(source: Source, names: Sequence[str]) -> None:
    """Doubt two names that differ only in letter case, accents, blanks or the like."""
    joined = "\n".join(name.replace("\n", " ") for name in names)
    keys = unicodedata.normalize("NFKD", joined).casefold()
    if not keys.isascii() or any(map(keys.__contains__, " _.-")):
        keys = _SLIGHT.sub("", keys)
    if keys == joined or len(set(keys.split("\n"))) == len(names):
        return
    first: dict[str, str] = {}
    for key, name in zip(keys.split("\n"), names, strict=True):
        if (other := first.setdefault(key, name)) is not name:
            cause = f"the names {other[:60]!r} and {name[:60]!r} look alike"
            source.doubt(cause, "spell them in one way if they are the same")
            return
