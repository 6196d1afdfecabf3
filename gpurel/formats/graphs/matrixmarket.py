"""Matrix Market. Each entry off the diagonal is a link, unless it is zero."""

from gpurel.formats.draft import Builder, Draft, numeral
from gpurel.tables import limits
from gpurel.tables.numbers import field_value
from gpurel.tables.source import Source

_VALUES = {
    "pattern": (),
    "real": ("value",),
    "double": ("value",),
    "integer": ("value",),
    "complex": ("real", "imaginary"),
}
_SYMMETRIES = ("general", "symmetric", "skew-symmetric", "hermitian")


def read(source: Source) -> Draft:
    """A general matrix is directed, unless it is symmetric after all."""
    rows = ((line, text.split()) for line, text in enumerate(source.lines(), 1) if text.strip())
    line, banner = next(rows, (1, []))
    layout, kind, symmetry = [word.lower() for word in (*banner, *[""] * 5)][2:5]
    if layout != "coordinate" or kind not in _VALUES or symmetry not in _SYMMETRIES:
        raise source.error(
            "only sparse Matrix Market files are read: `%%MatrixMarket matrix coordinate ...`", line
        )
    entries = (row for row in rows if not row[1][0].startswith("%"))
    line, size = next(entries, (line, []))
    if len(size) != 3 or size[0] != size[1]:
        raise source.error("expected the size of a square matrix: rows, columns, entries", line)
    builder, names, found, zeros = Builder(source), _VALUES[kind], 0, 0
    claimed = builder.count(size[2], limits.EDGES + limits.NODES, "entries", line)
    builder.numbered_nodes(size[0], line)
    for line, fields in entries:
        if len(fields) != 2 + len(names):
            raise source.error(f"an entry of a {kind} matrix has {2 + len(names)} numbers", line)
        found += 1
        u, v = numeral(fields[0]), numeral(fields[1])
        values = dict(zip(names, map(field_value, fields[2:]), strict=True))
        if u != v and set(values.values()) == {0}:
            zeros += 1
        elif u != v:
            builder.link(u, v, line, values)
    source.check_count(claimed, found, "entries")
    source.left_out(found - len(builder) - zeros, "entry", " on the diagonal")
    source.left_out(zeros, "stored zero", ": a zero is no link")
    draft = builder.finish(symmetry == "general")
    draft.may_fold, draft.fold_undirects = True, symmetry == "general"
    return draft
