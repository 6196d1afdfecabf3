"""Run as a script: one launch in the simulator, on memory that lies in files.

The simulator keeps global state and ends its process on an error, so each launch has its own.
"""

import ctypes
import json
import os
import resource
import sys
from pathlib import Path

_TO_DEVICE, _TO_HOST = 1, 2
_PTX_INPUT = 1
_MOST_BYTES = 8 << 30


class _Shape(ctypes.Structure):
    _fields_ = (("x", ctypes.c_uint), ("y", ctypes.c_uint), ("z", ctypes.c_uint))


def main() -> None:
    """The working folder has the configuration and kernel.ptx. The launch comes on stdin."""
    resource.setrlimit(resource.RLIMIT_AS, (_MOST_BYTES, _MOST_BYTES))
    launch = json.load(sys.stdin)
    cuda, void, size = ctypes.CDLL(launch["library"]), ctypes.c_void_p, ctypes.c_size_t
    # It appends the file's name to this variable in place, so the variable needs room behind it.
    setting = ctypes.create_string_buffer(b"PTX_JIT_PATH=.", 256)
    ctypes.CDLL(None).putenv(setting)
    cuda.cuLinkAddFile_v2(None, _PTX_INPUT, b"kernel.ptx", 0, None, None)
    name = ctypes.c_char_p(launch["kernel"].encode())
    getattr(cuda, "__cudaRegisterFunction")(void(1), name, name, name, -1, None, None, None, None)

    addresses = {}
    for path in dict.fromkeys(path for struct in launch["structs"] for _, path in struct if path):
        content, addresses[path] = Path(path).read_bytes(), void()
        cuda.cudaMalloc(ctypes.byref(addresses[path]), size(len(content)))
        cuda.cudaMemcpy(addresses[path], content, size(len(content)), _TO_DEVICE)
    structs = [
        (ctypes.c_uint64 * len(struct))(
            *(x + addresses[path].value if path else x for x, path in struct)
        )
        for struct in launch["structs"]
    ]
    arguments = (void * len(structs))(*map(ctypes.addressof, structs))
    grid, block = _Shape(launch["blocks"], 1, 1), _Shape(launch["threads"], 1, 1)
    cuda.cudaConfigureCall(grid, block, size(0), None)
    cuda.cudaLaunchKernel(name, grid, block, arguments, size(0), None)
    cuda.cudaDeviceSynchronize()

    for path, address in addresses.items():
        content = ctypes.create_string_buffer(Path(path).stat().st_size)
        cuda.cudaMemcpy(content, address, size(len(content)), _TO_HOST)
        with Path(path).open("r+b") as file:
            file.write(content)
    ctypes.CDLL(None).fflush(None)
    os._exit(0)  # its thread never ends


if __name__ == "__main__":
    main()
