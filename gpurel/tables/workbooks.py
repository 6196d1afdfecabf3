"""The sheets of an .xlsx workbook, as rows of cells."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from decimal import Decimal
from io import BytesIO
from typing import Any

from gpurel.errors import GpurelError
from gpurel.machine.extras import import_extra
from gpurel.tables import limits
from gpurel.tables.headers import Row
from gpurel.tables.source import Source
from gpurel.text.names import name_of
from gpurel.text.wording import quoted

_SHEET_ROWS = 1 << 20  # Excel's own limit
_LITERAL = re.compile(r'"[^"]*"|\\.')  # text within a number's format


def is_workbook(source: Source) -> bool:
    """Whether the file is a zip archive, as every .xlsx workbook is."""
    return source.data.startswith(b"PK\x03\x04")


@contextmanager
def opened(source: Source) -> Iterator[dict[str, Any]]:
    """The sheets, by their titles. Formulas are never run."""
    try:
        _check_archive(source)
        openpyxl = import_extra("openpyxl", "excel", "reading a workbook")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions that it drops
            book = openpyxl.load_workbook(BytesIO(source.data), read_only=True, data_only=True)
            yield {sheet.title: sheet for sheet in book.worksheets}
    except (GpurelError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in openpyxl
        raise source.error(f"the workbook is damaged or truncated ({quoted(error)})") from error


def filled(source: Source, sheets: dict[str, Any]) -> list[str]:
    """Return the sheet that was named, or else those that are not empty."""
    if source.hints.sheet in sheets:
        return [source.hints.sheet]
    return [x for x in sheets if next(sheet_rows(source, sheets[x]), None)] or [*sheets][:1]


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
