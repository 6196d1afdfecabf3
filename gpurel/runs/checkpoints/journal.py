"""A locked text file that only ever grows by whole lines, or is replaced whole."""

import errno
import os
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import FileIO
from pathlib import Path
from weakref import WeakSet

from gpurel.errors import GpurelError, InputError, notes
from gpurel.text.wording import printable

_SYNC_SECONDS = 2.0
_ENOTSUPP = 524  # Linux's own code, which Cray's file systems let through
_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL, _ENOTSUPP}

_open_files: WeakSet[FileIO] = WeakSet()


def _close_in_child() -> None:
    """A forked worker would otherwise hold the lock after its parent is killed."""
    for file in list(_open_files):
        file.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_in_child)


class Journal:
    """Opening changes nothing in a file that exists."""

    def __init__(self, path: str) -> None:
        self.name = f"checkpoint {printable(path)}"
        self._path = Path(os.path.realpath(path))
        self._synced = time.monotonic()
        self._can_lock = True
        self.size = 0  # of the whole lines; whatever follows them is a torn line
        try:
            self._file = self._locked(self._path)
        except OSError as error:
            raise InputError(f"{self.name}: {error.strerror}") from error

    def start(self, length: int) -> bytes:
        """The first bytes."""
        self._file.seek(0)
        return self._file.read(length)

    def lines(self) -> list[bytes]:
        """The whole lines."""
        self._file.seek(0)
        data = self._file.readall()
        self.size = data.rfind(b"\n") + 1
        return data[: self.size].splitlines()

    def append(self, lines: list[bytes]) -> None:
        """Add lines, in place of a torn one."""
        with self._writing():
            self._file.truncate(self.size)
            self.size += _write(self._file, lines)
            if time.monotonic() > self._synced + _SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()

    def replace(self, lines: list[bytes]) -> None:
        """Swap in a new file, once all of it is on the disk. Until then the old one is good."""
        spare = self._path.with_name(f".{self._path.name}.compacting")
        with self._writing():
            file = self._locked(spare)
            try:
                file.truncate(0)
                size = _write(file, lines)
                os.fsync(file.fileno())
                spare.chmod(stat.S_IMODE(self._path.stat().st_mode))
                try:
                    spare.replace(self._path)  # both are open, so the lock is never let go
                    file, self._file = self._file, file
                except PermissionError:  # Windows renames no file that is open
                    file.close()
                    self._file.close()
                    spare.replace(self._path)
                self.size = size
            finally:
                file.close()
                if self._file.closed:
                    self._file = self._locked(self._path)
                spare.unlink(missing_ok=True)

    def close(self) -> None:
        """Flush and unlock."""
        with suppress(OSError, ValueError):
            os.fsync(self._file.fileno())
        self._file.close()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise GpurelError(
                f"{self.name} cannot be written: {error.strerror}. "
                "The work that it holds is safe; run again to resume"
            ) from error

    def _lock(self, file: FileIO) -> bool:
        """Return False if another run holds the file."""
        from filelock import lock_descriptor

        try:
            return not self._can_lock or lock_descriptor(file.fileno(), blocking=False)
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
        self._can_lock = False
        notes.warning("%s: this file system has no locks; see that no other run uses it", self.name)
        return True

    def _locked(self, path: Path) -> FileIO:
        if path.exists() and not path.is_file():
            raise InputError(f"{self.name} is not a regular file")
        file = FileIO(path, "a+")
        # The holder may have swapped in a new file between our opening and our locking.
        if not self._lock(file) or not os.path.samestat(os.fstat(file.fileno()), path.stat()):
            file.close()
            raise InputError(f"{self.name} is in use by another run")
        _open_files.add(file)
        return file


def _write(file: FileIO, lines: list[bytes]) -> int:
    data = left = memoryview(b"\n".join([*lines, b""]))
    while left:
        left = left[file.write(left) :]
    return len(data)
