"""The few CuPy calls that gpurel makes. Device memory is files, and a launch is a process."""

import itertools
import os
import subprocess
import threading
import weakref
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from tests.cuda.emulator.compiler import executable

NAME = "Emulated GPU"

_SPARSE_BYTES = 1 << 26  # larger allocations are not filled with garbage
_FIRST_ADDRESS, _ADDRESS_STEP = 0x7A << 56, 1 << 38
_SANITIZERS = {
    "ASAN_OPTIONS": "detect_leaks=0:detect_stack_use_after_return=0",
    "TSAN_OPTIONS": "halt_on_error=1:history_size=0:atexit_sleep_ms=0",
}


class KernelError(RuntimeError):
    """The emulator or a sanitizer stopped a launch."""


class OutOfMemoryError(MemoryError):
    pass


class CUDARuntimeError(RuntimeError):
    def __init__(self, status):
        super().__init__(f"status {status}")
        self.status = status


class Allocation:
    def __init__(self, machine, size):
        self.device = machine.current.device
        number = next(machine.numbers)
        self.address = _FIRST_ADDRESS + number * _ADDRESS_STEP
        self.path = machine.folder / f"memory-{number}"
        self.bytes = np.memmap(self.path, np.uint8, "w+", shape=max(size, 1))
        if size <= _SPARSE_BYTES:
            self.bytes[:] = np.frombuffer(machine.garbage.bytes(max(size, 1)), np.uint8)
        with machine.lock:
            machine.allocations[self] = size
        weakref.finalize(self, self.path.unlink, missing_ok=True)
        weakref.finalize(self, machine.pooled.update, {self.device: size})


class DeviceArray:
    """It cannot be read except by `get`, as on a GPU."""

    def __init__(self, machine, allocation, view):
        self._machine, self._allocation, self._view = machine, allocation, view
        self.shape, self.dtype = view.shape, view.dtype
        offset = view.ctypes.data - allocation.bytes.ctypes.data
        self.data = SimpleNamespace(ptr=allocation.address + offset if view.size else 0)

    def __getitem__(self, key):
        assert isinstance(key, slice)
        return DeviceArray(self._machine, self._allocation, self._view[key])

    def get(self, *, out=None):
        self._machine.copied_back.append((self._view.nbytes, id(out) in self._machine.pinned))
        if out is None:
            return np.array(self._view)
        assert (out.shape, out.dtype) == (self.shape, self.dtype)
        out[...] = self._view
        return out


class Machine:
    """A computer with GPUs. It records what is asked of them."""

    def __init__(self, folder, mode="plain", devices=1, processors=1, memory=1 << 33):
        self.folder, self.mode, self.devices = Path(folder), mode, devices
        self.processors, self.memory = processors, memory
        self.shared_bytes = 99 * 1024  # that a thread block may ask for
        self.obtainable = memory  # less than `memory` when another program holds some
        self.edit = lambda source: source
        self.faulty = None  # the devices on which the edit applies; by default all
        self.pinnable, self.pinned_pool = 1 << 40, 0  # bytes in one array, and in the pool
        self.contexts, self.pooled = set(), Counter()  # devices; and the freed bytes on each
        self.numbers, self.garbage = itertools.count(), np.random.default_rng(0)
        self.allocations, self.pinned = weakref.WeakKeyDictionary(), weakref.WeakValueDictionary()
        self.lock = threading.RLock()  # one thread may allocate while another lists the memory
        self.current = _Current()
        self.launches, self.copied_back, self.refusals = [], [], 0
        self.barriers = self.frees = 0

    def modules(self):
        """What `import cupy` and the like should find."""
        nvrtc = SimpleNamespace(getVersion=lambda: (12, 9))
        cuda = SimpleNamespace(
            Device=lambda device: Device(self, device),
            Stream=lambda non_blocking: Stream(self),
            get_current_stream=lambda: self.current.stream or Stream(self),
            memory=SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
            nvrtc=nvrtc,
            driver=SimpleNamespace(occupancyMaxActiveBlocksPerMultiprocessor=_occupancy),
            runtime=SimpleNamespace(
                getDeviceCount=lambda: self.devices,
                getDeviceProperties=lambda device: {
                    "name": NAME.encode(),
                    "major": 7,
                    "minor": 0,
                    "multiProcessorCount": self.processors,
                    "sharedMemPerBlockOptin": self.shared_bytes,
                },
                driverGetVersion=lambda: 12090,
            ),
        )
        cupy = SimpleNamespace(
            RawModule=lambda code, options: RawModule(self, code, options),
            asarray=self._asarray,
            cuda=cuda,
            empty=self._empty,
            get_default_memory_pool=lambda: MemoryPool(self),
            get_default_pinned_memory_pool=lambda: PinnedMemoryPool(self),
            zeros=self._zeros,
        )
        cupyx = SimpleNamespace(empty_pinned=self._empty_pinned)
        return {"cupy": cupy, "cupyx": cupyx}

    @property
    def used(self):
        return sum(size for _, size in self.live())

    def live(self):
        with self.lock:
            return list(self.allocations.items())

    def _empty(self, shape, dtype):
        size = int(np.prod(shape)) * np.dtype(dtype).itemsize
        if self.used + size > self.obtainable:
            self.refusals += 1
            raise OutOfMemoryError(size)
        self.contexts.add(self.current.device)
        allocation = Allocation(self, size)
        view = np.asarray(allocation.bytes)[:size].view(dtype).reshape(shape)
        return DeviceArray(self, allocation, view)

    def _zeros(self, shape, dtype):
        return self._asarray(np.zeros(shape, dtype))

    def _asarray(self, a):
        array = self._empty(a.shape, a.dtype)
        array._view[...] = a
        return array

    def _empty_pinned(self, shape, dtype):
        array = np.full(shape, 77, dtype)
        if array.nbytes > self.pinnable:
            raise CUDARuntimeError(2)
        self.pinned[id(array)] = array
        self.pinned_pool += array.nbytes
        return array


class _Current(threading.local):
    device = 0
    stream = None


class MemoryPool:
    def __init__(self, machine):
        self._machine = machine

    def free_bytes(self):
        return 0

    def free_all_blocks(self):
        self._machine.pooled[self._machine.current.device] = 0
        self._machine.frees += 1


class PinnedMemoryPool:
    def __init__(self, machine):
        self._machine = machine

    def free_all_blocks(self):
        self._machine.pinned_pool = 0


def _occupancy(function, threads, shared_bytes):
    """As on sm_86, for a kernel of 64 registers."""
    return min(1024 // threads, 16, 100 * 1024 // (shared_bytes + 1024))


class Device:
    def __init__(self, machine, device):
        assert 0 <= device < machine.devices
        self._machine, self._number = machine, device
        self.mem_info = (machine.memory - machine.used, machine.memory)

    def use(self):
        self._machine.current.device = self._number
        self._machine.contexts.add(self._number)

    def __enter__(self):
        self._before = self._machine.current.device
        self.use()

    def __exit__(self, *_):
        Device(self._machine, self._before).use()


class Stream:
    def __init__(self, machine):
        self._machine, self._device = machine, machine.current.device

    def __enter__(self):
        assert self._device == self._machine.current.device
        self._machine.current.stream = self

    def __exit__(self, *_):
        self._machine.current.stream = None

    def synchronize(self):
        pass


class RawModule:
    def __init__(self, machine, code, options):
        self._machine, self._code, self._options = machine, code, options

    def get_function(self, name):
        machine, device = self._machine, self._machine.current.device
        edited = machine.faulty is None or device in machine.faulty
        program = executable(
            machine.edit(self._code) if edited else self._code, self._options, name, machine.mode
        )

        def kernel(grid, block, args, *, shared_mem):
            assert device == machine.current.device
            assert shared_mem <= kernel.max_dynamic_shared_size_bytes <= machine.shared_bytes
            launch = SimpleNamespace(
                device=device,
                stream=machine.current.stream,
                options=self._options,
                blocks=grid[0],
                threads=block[0],
                layouts=[each.dtype for each in args],
            )
            machine.launches.append(launch)
            shape = [len(machine.launches), *grid, *block, shared_mem]
            _run(machine, program, [*map(str, shape), *_words(machine, args, device)])

        kernel.max_dynamic_shared_size_bytes = 48 * 1024
        kernel.kernel = SimpleNamespace(ptr=id(kernel))
        return kernel


def _words(machine, structs, device):
    """Each 64-bit word of the structs, with a pointer as its offset in a file."""
    live = {allocation.address: allocation for allocation, _ in machine.live()}
    for struct in structs:
        assert struct.size == 1  # CuPy passes only such an array by value
        for word in struct.view(np.uint64).tolist():
            offset = word % _ADDRESS_STEP
            if allocation := live.get(word - offset):
                assert allocation.device == device
                yield f"{offset}:{allocation.path}"
            else:
                yield str(word)


def _run(machine, program, words):
    command, environment = [program, *words], os.environ | _SANITIZERS
    done = subprocess.run(command, capture_output=True, text=True, env=environment, check=False)
    if done.returncode:
        raise KernelError(f"status {done.returncode}: {done.stderr[:3000]}")
    machine.barriers += int(done.stdout)
