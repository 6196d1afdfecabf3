"""What a KONECT edge list declares in its first two lines."""

import re

from gpurel.formats.draft import Draft
from gpurel.tables import limits
from gpurel.tables.numbers import whole
from gpurel.tables.source import Source

_KIND = re.compile(r"%\s*(sym|asym|bip)\s+([a-z]+)\s*")


def heed(source: Source, draft: Draft, comments: list[str]) -> None:
    """Apply the direction, the two sides of a bipartite network, and the counts."""
    declared = _KIND.fullmatch(comments[0]) if comments else None
    if declared is None:
        return
    kind, weights = declared.groups()
    draft.directed = True if kind == "asym" else None
    if kind == "bip":  # each side numbers its nodes from 1
        number: dict[str, int] = {}
        for side, name in enumerate(("left", "right")):
            names = (f"{name} {draft.nodes[end]}" for end in draft.ends[:, side].tolist())
            draft.ends[:, side] = [number.setdefault(each, len(number)) for each in names]
        draft.nodes = list(number)
        source.note("the network is bipartite, so its nodes are named 'left 1', 'right 1', ...")
    counts = draft.columns.get("column3", ()) if weights == "positive" else ()
    if source.hints.copies is None and any(count != 1 for count in counts):
        source.doubt(
            "each row is one link, though its third column counts several",
            "--copies column3 (copies=) makes them parallel links",
        )
    claims = [whole(word) for line in comments[1:2] for word in line.lstrip("% \t").split()]
    if len(claims) == 3 and claims[0] is not None and claims[1] is not None:
        if len(draft.ends) < claims[0] and weights != "positive":
            source.check_count(claims[0], len(draft.ends), "links")
        if claims[1] > limits.NODES:
            raise source.beyond(limits.NODES, "nodes")
        if kind != "bip" and all(0 < (whole(name) or 0) <= claims[1] for name in draft.nodes):
            draft.nodes = list(dict.fromkeys([*draft.nodes, *map(str, range(1, claims[1] + 1))]))
