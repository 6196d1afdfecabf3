"""Rehearse for a GPU: `python -m tests.cuda.emulator MODULE ...` runs a module on the emulator."""

import runpy
import sys
import tempfile

from tests.cuda.emulator.standin import Machine

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sys.modules.update(Machine(folder).modules())
        del sys.argv[0]
        runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
