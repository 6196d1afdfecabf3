"""The sheets of an .xlsx workbook, as rows of cells."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from decimal import Decimal
from io import BytesIO
from itertools import islice
from typing import Any

from gpurel.errors import GpurelError
from gpurel.machine.extras import import_extra
from gpurel.tables import limits
from gpurel.tables.headers import Row, named_ends
from gpurel.tables.source import Source
from gpurel.text.names import name_of
from gpurel.text.wording import listed, quoted

_SHEET_ROWS = 1 << 20  # Excel's own limit
_LITERAL = re.compile(r'"[^"]*"|\\.')  # text within a number's format


def is_workbook(source: Source) -> bool:
    """Whether the file is a zip archive, as every .xlsx workbook is."""
    return source.data.startswith(b"PK\x03\x04")


@contextmanager
def opened(source: Source) -> Iterator[list[Any]]:
    """The sheets. Formulas are never run."""
    try:
        _check_archive(source)
        openpyxl = import_extra("openpyxl", "excel", "reading a workbook")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions that it drops
            book = openpyxl.load_workbook(BytesIO(source.data), read_only=True, data_only=True)
            yield book.worksheets
    except (GpurelError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in openpyxl
        raise source.error(f"the workbook is damaged or truncated ({quoted(error)})") from error


def sheets_of(source: Source) -> dict[str, list[Row]]:
    """Return the rows of the sheet that was named, or else of each sheet that has any."""
    with opened(source) as sheets:
        wanted = sheets if source.hints.sheet is None else [chosen_sheet(source, sheets)]
        return {sheet.title: rows for sheet in wanted if (rows := list(sheet_rows(source, sheet)))}


def sheet_names(source: Source) -> set[str]:
    """Without opening the workbook. A damaged one has none."""
    with suppress(Exception), zipfile.ZipFile(BytesIO(source.data)) as archive:
        with archive.open("xl/workbook.xml") as part:
            index = part.read(1 << 20).decode(errors="replace")
        return set(re.findall(r'<(?:\w+:)?sheet\b[^>]*?\bname="([^"]*)"', index))
    return set()


def _check_archive(source: Source) -> None:
    with zipfile.ZipFile(BytesIO(source.data)) as archive:
        members = archive.infolist()
        if not any(member.filename.startswith("xl/") for member in members):
            raise source.error("this zip archive is not an .xlsx workbook; unpack it first")
        if sum(member.file_size for member in members) > limits.BYTES:
            raise source.beyond(limits.BYTES, "bytes")
        for member in members:
            with archive.open(member) as part:
                if b"<!DOCTYPE" in part.read(1 << 16).replace(b"\0", b""):
                    raise source.error("XML entity declarations are not read")


def chosen_sheet(source: Source, sheets: list[Any]) -> Any:
    """Return the sheet that was named, or else the only one that holds links."""
    titles, wanted = [sheet.title for sheet in sheets], source.hints.sheet
    if wanted is not None:
        if wanted not in titles:
            raise source.error(f"there is no sheet {quoted(wanted)}, only {listed(titles)}")
        return sheets[titles.index(wanted)]
    tops = [(sheet, list(islice(sheet_rows(source, sheet), 30))) for sheet in sheets]
    filled = [sheet for sheet, top in tops if top]
    if len(filled) <= 1:
        return (filled or sheets)[0]
    headed = [s for s, top in tops if any(named_ends(fields, source.hints) for _, fields in top)]
    if len(headed) != 1:
        raise source.error(f"choose one of the sheets {listed(titles)} with --sheet")
    source.note(f"read only the sheet {quoted(headed[0].title)}; --sheet names another")
    return headed[0]


def _text(cell: Any) -> str:
    """A cell that shows 5% holds 0.05. It keeps its sign, so that a header's is not applied too."""
    if type(cell.value) in (int, float) and "%" in _LITERAL.sub("", cell.number_format or ""):
        return f"{Decimal(repr(cell.value)).scaleb(2):f}%"
    return "" if cell.value is None else name_of(cell.value)


def sheet_rows(source: Source, sheet: Any) -> Iterator[Row]:
    """Yield the rows that are not blank."""
    sheet.reset_dimensions()  # the declared ones may be wrong
    width = 0
    for line, cells in enumerate(sheet.iter_rows(), start=1):
        if line > _SHEET_ROWS:
            raise source.beyond(_SHEET_ROWS, "rows")
        fields = [_text(cell).strip() for cell in cells]
        while fields and not fields[-1]:
            fields.pop()
        if fields:
            width = max(width, len(fields))
            yield line, fields + [""] * (width - len(fields))
