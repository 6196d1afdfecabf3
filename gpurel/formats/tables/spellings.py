"""Names of nodes that are spelled in two ways. Where nodes are not declared, a slip makes one."""

import re
import unicodedata

import numpy as np

from gpurel.formats.draft import Draft
from gpurel.tables.source import Source
from gpurel.text.names import usual_spelling
from gpurel.text.wording import composed, counted, quoted

_FRACTION = re.compile(r"\d\.\d*[1-9]\d*$", re.ASCII | re.MULTILINE)


def merge_spellings(source: Source, draft: Draft) -> None:
    """Make one node of the names that must be one, and point out others that look alike."""
    joined = "\n".join(draft.nodes)
    is_one_case = joined in (joined.lower(), joined.upper())
    if joined.isascii() and is_one_case and "." not in joined and "+" not in joined:
        return
    # Beside a name like 2.1, the names 2 and 2.0 may well be two nodes.
    spelled = composed if _FRACTION.search(joined) else usual_spelling
    first: dict[str, int] = {}
    same = [first.setdefault(spelled(name), at) for at, name in enumerate(draft.nodes)]
    names = draft.nodes
    if floats := [
        at for at, name in enumerate(names) if composed(name) != composed(names[same[at]])
    ]:
        source.note(
            f"{quoted(names[same[floats[0]]])} and {quoted(names[floats[0]])} are alike as "
            f"numbers, so they are one node; that merged {counted(len(floats), 'name')}"
        )
        for at in floats:
            names[same[at]] = spelled(names[at])
    kept, number = np.unique(same, return_inverse=True)
    draft.nodes, draft.ends = [names[at] for at in kept.tolist()], number[draft.ends]
    _note_similar_names(source, draft.nodes)


def _note_similar_names(source: Source, nodes: list[str]) -> None:
    first: dict[str, str] = {}
    for name in nodes:
        plain = name if name.isascii() else unicodedata.normalize("NFKC", name)
        other = first.setdefault(usual_spelling(plain).lower().rstrip("."), name)
        if other is not name:
            source.note(f"{other[:60]!a} and {name[:60]!a} look alike, and are different nodes")
            return
