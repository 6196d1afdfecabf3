"""Writing files whole, or not at all."""

import os
import shutil
from argparse import Namespace
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, BinaryIO

from gpurel.errors import InputError
from gpurel.text.wording import printable, quoted

FIGURES = (".png", ".svg", ".pdf")

_INPUTS = (
    "file nodes links risk_failure risk_mttr candidates pairs scenarios node_scenarios weights "
    "isolators"
)


def checked_suffix(name: str, suffixes: Collection[str], arguments: Namespace) -> str:
    """Check, before any work, that a file can be written; return its suffix."""
    path = Path(name)
    if path.suffix.lower() not in suffixes:
        raise InputError(f"the name {quoted(name)} must end in {' or '.join(suffixes)}")
    if path.is_dir() or not path.parent.is_dir():
        cause = "it is a folder" if path.is_dir() else "its folder does not exist"
        raise InputError(f"cannot write {printable(name)}: {cause}")
    for source in _input_files(arguments):
        if path.exists() and Path(source).exists() and path.samefile(source):
            raise InputError(f"will not write over the network's file {printable(source)}")
    return path.suffix.lower()


def _input_files(arguments: Namespace) -> list[str]:
    """Return each word that may name a file that is read. One may be FILE#SHEET."""
    given = [vars(arguments).get(name) or [] for name in _INPUTS.split()]
    paths = [path for each in given for path in ([each] if isinstance(each, str) else each)]
    return paths + [path.rpartition("#")[0] for path in paths if "#" in path]


def draw(arguments: Namespace, function: str, *given: Any) -> None:
    """With --plot, and only then, load "module:function" from `plots`, and save its figure."""
    if "plot" in arguments:
        figure = resolve_name(f"gpurel.plots.{function}")(*given)
        with replacing(arguments.plot) as file:
            figure.savefig(file, format=arguments.plot.rpartition(".")[2].lower(), dpi=200)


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
