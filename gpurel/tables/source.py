"""A user's file, decompressed and decoded, and what they said about how to read it."""

import bz2
import copy
import gzip
import json
import lzma
import math
import os
import re
import sys
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from io import BytesIO
from itertools import chain
from pathlib import Path
from typing import Any

from gpurel.doubts import doubt
from gpurel.errors import InputError, notes
from gpurel.tables import limits
from gpurel.text.wording import counted, listed, printable, quoted

COMMENT_MARKS = ("#", "%")  # what starts a comment, in the formats that go by lines
MARK_CHARACTERS = "".join(COMMENT_MARKS)

_DECOMPRESSORS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_PIECE = 1 << 15  # characters; their fields stay in the cache
_CHUNK = 1 << 20


@dataclass(frozen=True)
class Hints:
    """The keywords of `read_network`."""

    directed: bool | None = None
    source: str | None = None
    target: str | None = None
    fold: bool | str = True
    header: bool | None = None
    comments: bool | None = None
    delimiter: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    layer: str | None = None
    snap: float | None = None
    split: bool | None = None
    keep: str | None = None
    copies: str | None = None
    nodes: str | None = None
    node_key: str | None = None
    links: str | None = None
    link_key: str | None = None


NO_HINTS = Hints()


def opened_file(path: str, hints: Hints = NO_HINTS) -> "Source":
    """Open FILE, or the sheet or layer that FILE#SHEET names. A file may have # in its own name."""
    marks = [] if os.path.lexists(path) else [at for at, c in enumerate(path) if c == "#"]
    for at in reversed(marks):
        if os.path.isfile(path[:at]):  # noqa: PTH113 (it is false for a name that is too long)
            source, name = Source(path[:at], hints), path[at + 1 :]
            if not source.data.startswith((b"PK\x03\x04", b"SQLite")):
                raise source.error(f"it has no sheets or layers, so none is {quoted(name)}")
            is_workbook = b"xl/workbook" in source.data[-(1 << 20) :]
            part: dict[str, Any] = {"sheet" if is_workbook else "layer": name}
            source.hints, source.name = replace(hints, **part), printable(path)
            return source
    return Source(path, hints)


class Source:
    """The content of a file, or of standard input for "-". A folder or a frame has none."""

    def __init__(self, path: str, hints: Hints = NO_HINTS, is_file: bool = True) -> None:
        self.name = "standard input" if path == "-" else printable(path)
        self.path, self.hints, self.is_file = path, hints, is_file
        self._notes: dict[str, str | None] = {}  # a doubt has its remedy
        self.is_folder, self.data = is_file and path != "-" and os.path.isdir(path), b""  # noqa: PTH112
        if is_file and not self.is_folder:
            try:
                with (
                    nullcontext(sys.stdin.buffer) if path == "-" else Path(path).open("rb") as file
                ):
                    self.data = self._bounded(file)
            except InputError:
                raise
            except (OSError, ValueError) as error:
                raise self.error(getattr(error, "strerror", None) or str(error)) from error
        for magic, decompress in _DECOMPRESSORS.items():
            if re.match(magic, self.data):
                try:
                    self.data = self._bounded(decompress(BytesIO(self.data)))
                except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                    raise self.error(f"the archive is damaged or truncated ({error})") from error

    def error(self, message: str, line: int | None = None) -> InputError:
        """An error that names the place."""
        return InputError(f"{self.name}{'' if line is None else f', line {line}'}: {message}")

    def beyond(self, limit: int, what: str, line: int | None = None) -> InputError:
        """The error for a file past a limit."""
        return self.error(f"more than the limit of {limit:,} {what}", line)

    def check_size(self, rows: int, columns: int, line: int | None = None) -> None:
        """Refuse a file whose table has grown past the limits."""
        if self.is_file and rows > limits.EDGES:
            raise self.beyond(limits.EDGES, "edges", line)
        if self.is_file and columns > limits.COLUMNS:
            raise self.beyond(limits.COLUMNS, "columns", line)
        if self.is_file and rows * columns > limits.FIELDS:
            raise self.beyond(limits.FIELDS, "cells", line)

    def check_count(self, declared: int, found: int, what: str) -> None:
        """Refuse a file that does not hold as many of something as it says."""
        if declared != found:
            raise self.error(f"{declared:,} {what} are declared and {found:,} found; truncated?")

    def note(self, message: str) -> None:
        """Say what a reader left out or decided, if the reading succeeds."""
        self._notes[message] = None

    def left_out(self, count: int, noun: str, why: str) -> None:
        """Note how many of something a reader left out, if it left out any."""
        if count:
            self.note(f"left out {counted(count, noun)}{why}")

    def doubt(self, cause: str, remedy: str) -> None:
        """Say that the file has two readings. `tell_notes` raises it, so a trial never does."""
        self._notes[cause] = remedy

    @property
    def notes(self) -> tuple[str, ...]:
        """The notes so far."""
        return tuple(self._notes)

    def chosen(self, noun: str, parts: Collection[str], fits: Callable[[str], object]) -> str:
        """Return the "sheet" or "layer" that was named, or else the only one that fits."""
        if (wanted := getattr(self.hints, noun)) not in (None, *parts):
            raise self.error(f"there is no {noun} {quoted(wanted)}, only {listed(parts)}")
        fitting = [x for x in parts if wanted in (None, x)]
        if len(fitting) > 1:
            fitting = [*filter(fits, fitting)]
        if len(fitting) != 1:
            fault = f"{listed(fitting)} could each be meant" if fitting else "none fits"
            remedy = f"name one as FILE#{noun.upper()}, or the network's with --{noun}"
            raise self.error(f"it has the {noun}s {listed(parts)}. Of those, {fault}; {remedy}")
        if others := [x for x in parts if x not in fitting]:
            self.note(f"read the {noun} {quoted(fitting[0])}, and left out {listed(others)}")
        return fitting[0]

    def member(self, name: str) -> "Source | None":
        """Return a file of this folder, if it is there. Its notes are the folder's."""
        path = Path(self.path, name)
        if not path.is_file():
            return None
        found = Source(str(path), Hints(encoding=self.hints.encoding))
        found._notes = self._notes
        return found

    def forget_content(self) -> None:
        """Free the bytes, the text and the document, once they have been read."""
        self.data = b""
        for name in ("text", "document"):
            vars(self).pop(name, None)

    def without_notes(self) -> "Source":
        """A copy for a trial reading, whose notes are never told."""
        trial = copy.copy(self)
        trial._notes = {}
        return trial

    def tell_notes(self) -> None:
        """Raise the first doubt, unless `as_is` settles it. Log the notes for --explain."""
        for message, remedy in self._notes.items():
            if remedy is None:
                notes.info("%s: %s", self.name, message)
            else:
                where = "in read_network(frame, ...), " * ("--" in remedy and not self.is_file)
                doubt(f"{self.name}: {message}", where + remedy)

    @cached_property
    def text(self) -> str:
        """The text, with "\\n" for every kind of line end."""
        if self.is_folder:
            raise self.error("this is a folder, and only PyPSA's and GMNS's are read")
        text = self._decoded().lstrip("\ufeff").rstrip("\x1a")
        if "\0" in text:
            raise self.error("this is not a text file, nor an .xlsx workbook")
        return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text

    @cached_property
    def document(self) -> Any:
        """The text as JSON."""
        return self.parsed_json(self.text)

    def objects(self, key: str, within: Any = None) -> list[dict[str, Any]]:
        """The list of objects that the JSON, or an object within it, has under this key."""
        holder = self.document if within is None else within
        found = holder.get(key) if isinstance(holder, dict) else None
        if not isinstance(found, list) or not all(isinstance(each, dict) for each in found):
            raise self.error(f'this format needs a list of objects "{key}" in the file itself')
        return found

    def parsed_json(self, text: str) -> Any:
        """Plain lists, dictionaries and values. Nothing in the text is ever run."""
        try:
            return json.loads(text, parse_int=_integer)
        except json.JSONDecodeError as error:
            raise self.error(f"malformed or truncated JSON: {error.msg}", error.lineno) from error
        except RecursionError:
            raise self.beyond(limits.NESTING, "levels of nesting") from None

    def lines(self) -> Iterator[str]:
        """The lines, without their ends."""
        return chain.from_iterable(text.split("\n") for _, text in self.pieces())

    def pieces(self) -> Iterator[tuple[int, str]]:
        """Runs of whole lines, each without its last end and with the number of its first line."""
        text, start, line = self.text, 0, 1
        if text.count("\n") > 2 * limits.EDGES:
            raise self.beyond(2 * limits.EDGES, "lines")
        while start < len(text):
            end = text.rfind("\n", start, start + _PIECE)
            if end < 0:
                end = text.find("\n", start, start + limits.LINE + 1)
            if end < 0:
                end = len(text)
                if end - start > limits.LINE:
                    raise self.beyond(limits.LINE, "characters in a line", line)
            yield line, text[start:end]
            start, line = end + 1, line + text.count("\n", start, end) + 1

    def _bounded(self, file: Any) -> bytes:
        data = BytesIO()
        while chunk := file.read(_CHUNK):
            data.write(chunk)
            if data.tell() > limits.BYTES:
                raise self.beyond(limits.BYTES, "bytes")
        return data.getvalue()

    def _decoded(self) -> str:
        if (named := self.hints.encoding) is not None:
            try:
                return self.data.decode(named)
            except LookupError as error:
                raise self.error(f"unknown encoding {quoted(named)}") from error
            except ValueError as error:
                raise self.error(f"not valid {named} text, or truncated; see --encoding") from error
        from charset_normalizer import from_bytes, utils

        # Almost any bytes are valid UTF-16, so without its mark it needs the zeros that it leaves.
        narrow = ["utf_8", utils.any_specified_encoding(self.data) or "utf_8", "cp1252"]
        has_zeros = 4 * self.data[:200].count(0) > len(self.data[:200])
        offered = ["utf_16", "utf_32", *(["utf_16_le", "utf_16_be"] if has_zeros else narrow)]
        found = from_bytes(self.data, cp_isolation=offered, threshold=math.inf)
        best = next((found[name] for name in narrow if name in {x.encoding for x in found}), None)
        if (best := best or found.best()) is None:
            raise self.error(
                "this is not a text file in UTF-8, UTF-16 or Windows-1252, nor an .xlsx workbook; "
                "--encoding names another encoding"
            )
        if best.encoding == "cp1252":
            self.note("not UTF-8, so read as Windows-1252; --encoding names another")
        return str(best)


def _integer(digits: str) -> int | str:
    return int(digits) if len(digits) < 100 else digits
