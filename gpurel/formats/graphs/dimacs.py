"""DIMACS graphs, and RelNet's files, which borrow their look."""

from collections.abc import Iterator
from itertools import count

from gpurel.formats.draft import Builder, Draft, numeral
from gpurel.tables import limits
from gpurel.tables.numbers import field_value
from gpurel.tables.source import COMMENT_MARKS, Source
from gpurel.text.wording import listed, quoted

_ARC_PROBLEMS = ("sp", "max", "min", "asn")


def read(source: Source) -> Draft:
    """Lines `e u v` are edges and lines `a u v` are arcs, between the nodes 1 to n."""
    builder, claimed, directed = Builder(source), None, False
    for line, kind, fields in _rows(source):
        if kind == "p" and len(fields) == 3 and fields[0].lower() != "cnf":
            claimed = builder.count(fields[2], limits.EDGES, "edges", line)
            builder.numbered_nodes(fields[1], line)
            directed = fields[0].lower() in _ARC_PROBLEMS
        elif kind in ("e", "a") and len(fields) >= 2:
            names = ["weight"] if len(fields) == 3 else map("column{}".format, count(3))
            values = dict(zip(names, map(field_value, fields[2:]), strict=False))
            builder.link(numeral(fields[0]), numeral(fields[1]), line, values, kind == "a")
        elif kind in ("n", "v", "d", "x"):
            source.note(f"left out the lines that start with {quoted(kind)}")
        else:
            raise source.error("expected `p TYPE NODES EDGES`, `e U V` or `a U V`", line)
    if claimed is None:
        raise source.error("there is no line `p TYPE NODES EDGES`")
    if len(builder) != 2 * claimed:  # some files count opposite lines once
        source.check_count(claimed, len(builder), "edges")
    draft = builder.finish(directed and not len(builder))
    draft.may_fold = True
    return draft


def read_relnet(source: Source) -> Draft:
    """Lines `e u v q` are edges that survive with probability q."""
    builder, terminals = Builder(source), dict[str, None]()
    for line, kind, fields in _rows(source):
        if kind == "t":
            terminals |= dict.fromkeys(map(numeral, fields))
        elif kind == "e" and len(fields) == 3:
            builder.link(
                numeral(fields[0]), numeral(fields[1]), line, {"survival": field_value(fields[2])}
            )
        elif kind != "p":
            raise source.error("expected `p g`, `T NODES...` or `e U V PROBABILITY`", line)
    for name in builder.mentioned | terminals:
        builder.node(name, None, {"terminal": name in terminals})
    if terminals and builder.mentioned.keys() - terminals:
        source.note(
            f"the file names the terminals {listed(terminals)}; to ask about just those, say "
            "--terminals-where terminal"
        )
    draft = builder.finish()
    draft.origin.survival = "survival"
    return draft


def _rows(source: Source) -> Iterator[tuple[int, str, list[str]]]:
    for line, text in enumerate(source.lines(), start=1):
        fields = text.split()
        if fields and not fields[0].startswith(("c", "C", *COMMENT_MARKS)):
            yield line, fields[0].lower(), fields[1:]
