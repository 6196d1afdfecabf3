"""Builds the kernel with g++, once for each source and mode."""

import hashlib
import os
import subprocess
import tempfile
from pathlib import Path

HERE = Path(__file__).parent

# For each mode: the flags of the kernel, and those of the fibers, which are never instrumented.
MODES = {
    "plain": (["-O1"], []),
    "addresses": (
        ["-O1", "-g1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"],
        ["-DADDRESSES"],
    ),
    "races": (
        ["-O1", "-g1", "-fsanitize=thread", "--param", "tsan-distinguish-volatile=1"],
        ["-DRACES"],
    ),
}


def executable(source, options, kernel, mode):
    kernel_flags, fiber_flags = MODES[mode]
    fibers = _built((HERE / "fibers.cpp").read_text(), ["-c", "-O1", *fiber_flags])
    parts = [(HERE / "device.h").read_text(), source, (HERE / "entry.h").read_text()]
    defines = [option for option in options if option.startswith("-D")]
    text = "\n".join(parts).replace("#pragma once", "")
    return _built(text, [str(fibers), *kernel_flags, *defines, f"-DKERNEL={kernel}"])


def _built(text, flags):
    folder = Path(tempfile.gettempdir()) / f"gpurel-emulator-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    target = folder / hashlib.sha256(f"{text}{flags}".encode()).hexdigest()[:20]
    if not target.exists():
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            partial = Path(scratch) / "built"
            warnings = ["-Wall", "-Wextra", "-Wno-unknown-pragmas"]
            common = ["g++", "-std=c++17", "-U_FORTIFY_SOURCE", *warnings]
            command = [*common, *flags, "-x", "c++", "-", "-o", str(partial)]
            done = subprocess.run(command, input=text, text=True, capture_output=True, check=False)
            assert done.returncode == 0, done.stderr
            partial.replace(target)
    return target
