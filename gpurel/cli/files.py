"""Writing files whole, or not at all."""

import os
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from gpurel.errors import InputError
from gpurel.text.wording import printable, quoted

FIGURES = (".png", ".svg", ".pdf")


def checked_suffix(name: str, suffixes: Collection[str], *inputs: str) -> str:
    """Check, before any work, that a file can be written; return its suffix."""
    path = Path(name)
    if path.suffix.lower() not in suffixes:
        raise InputError(f"the name {quoted(name)} must end in {' or '.join(suffixes)}")
    if path.is_dir() or not path.parent.is_dir():
        cause = "it is a folder" if path.is_dir() else "its folder does not exist"
        raise InputError(f"cannot write {printable(name)}: {cause}")
    for source in inputs:
        if path.exists() and Path(source).exists() and path.samefile(source):
            raise InputError(f"will not write over the network's file {printable(source)}")
    return path.suffix.lower()


@contextmanager
def replacing(name: str) -> Iterator[BinaryIO]:
    """Write beside the file, and swap the result in once it is whole."""
    path = Path(os.path.realpath(name))
    spare = path.with_name(f".{path.name[:100]}.{os.getpid()}.partial")
    try:
        if path.exists() and not path.is_file():  # a pipe or a device
            with path.open("wb") as file:
                yield file
            return
        with spare.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, spare)
        spare.replace(path)
    except OSError as error:
        error.filename = name if error.filename in (None, str(spare)) else error.filename
        raise
    finally:
        spare.unlink(missing_ok=True)
