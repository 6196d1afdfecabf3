"""Compiling the kernel for a GPU, with no GPU."""

import functools
from typing import NamedTuple

from gpurel.sampler.cuda import program


class Compiled(NamedTuple):
    log: str
    ptx: str
    cubin: bytes


def architectures():
    from cuda.bindings import nvrtc

    return nvrtc.nvrtcGetSupportedArchs()[1]


@functools.cache
def compiled(build, architecture):
    from cuda.bindings import nvrtc

    # -ftz=true is what CuPy adds.
    options = [*build.options, "-ftz=true", f"-arch=sm_{architecture}", "--ptxas-options=-v"]
    _, handle = nvrtc.nvrtcCreateProgram(program.source().encode(), b"kernel.cu", 0, [], [])
    (status,) = nvrtc.nvrtcCompileProgram(handle, len(options), [o.encode() for o in options])

    def fetch(what):
        buffer = bytearray(getattr(nvrtc, f"nvrtcGet{what}Size")(handle)[1])
        getattr(nvrtc, f"nvrtcGet{what}")(handle, buffer)
        return bytes(buffer)

    log = fetch("ProgramLog").rstrip(b"\0").decode()
    assert status == nvrtc.nvrtcResult.NVRTC_SUCCESS, log
    return Compiled(log, fetch("PTX").rstrip(b"\0").decode(), fetch("CUBIN"))
