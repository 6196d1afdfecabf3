"""Compile all of gpurel's Numba code for processors that this machine is not.

    python -m tests.portability [TARGET ...]

Run the tests first: the signatures are those that they left in Numba's cache, and a function that
they never compiled is a failure. Each target gets a process, since LLVM aborts on an error.
"""

import os
import pickle
import pkgutil
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from unittest import mock

from llvmlite import binding
from numba.core import codegen, config, registry

import gpurel

TARGETS = {
    "apple": ("arm64-apple-darwin23.0.0", "apple-m1"),
    "linux-arm": ("aarch64-unknown-linux-gnu", "neoverse-n1"),
    "windows": ("x86_64-pc-windows-msvc", "haswell"),
}

# A slot that needs more than the stack's own 16 bytes of alignment.
_OVERALIGNED = re.compile(r"= alloca .*, align (32|64|128)")


def dispatchers():
    """Every compiled function, by its full name."""
    found = {}
    for module in pkgutil.walk_packages(gpurel.__path__, "gpurel."):
        for name, value in vars(import_module(module.name)).items():
            if isinstance(value, registry.CPUDispatcher) and value.__module__ == module.name:
                found[f"{module.name}.{name}"] = value
    return found


def stored_signatures():
    """For each function that Python calls, those in this machine's cache."""
    return {
        name: [signature for signature, *_ in function._cache._cache_file._load_index()]
        for name, function in dispatchers().items()
        if not function.targetoptions.get("no_cpython_wrapper")
    }


def retarget(triple, processor):
    """Have Numba optimise and emit code for the target, and load none of it."""
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    os.environ.update(NUMBA_CPU_NAME=processor, NUMBA_CPU_FEATURES="")
    config.reload_config()

    def emit(library):
        slot = _OVERALIGNED.search(str(library._final_module))
        assert slot is None, f"{library.name} keeps a vector on its stack: {slot[0]}"
        assert library._codegen._tm.emit_object(library._final_module)

    def no_address(library, _name):
        library._ensure_finalized()
        return 1

    for owner, name, value in (
        (binding, "get_process_triple", lambda: triple),
        (binding.Target, "from_default_triple", lambda: binding.Target.from_triple(triple)),
        (codegen.JITCodeLibrary, "_finalize_specific", emit),
        (codegen.JITCodeLibrary, "get_pointer_to_function", no_address),
        (codegen.JITCPUCodegen, "_add_module", mock.Mock()),
        (codegen.JITCPUCodegen, "set_env", mock.Mock()),
    ):
        mock.patch.object(owner, name, value).start()


def compile_all(target, signatures):
    retarget(*TARGETS[target])
    functions = dispatchers()
    for name, stored in signatures.items():
        print(name, flush=True)
        functions[name]._cache.disable()
        for signature in stored:
            functions[name].compile(signature)
    missed = [name for name, function in functions.items() if not function.signatures]
    assert not missed, f"the tests never compiled {missed}"


def check(target, pickled):
    code = "import pickle, sys; from tests.portability import compile_all; "
    code += f"compile_all({target!r}, pickle.load(sys.stdin.buffer))"
    with tempfile.TemporaryDirectory() as cache:
        settings = {"env": os.environ | {"NUMBA_CACHE_DIR": cache}, "capture_output": True}
        done = subprocess.run([sys.executable, "-c", code], input=pickled, check=False, **settings)
    names = done.stdout.decode().split()
    if done.returncode:
        print(f"{target}: FAILED at {names[-1:]}\n{done.stderr.decode()[-3000:]}")
    else:
        print(f"{target}: {len(names)} functions compile, with all that they call")
    return done.returncode == 0


if __name__ == "__main__":
    found = pickle.dumps(stored_signatures())
    with ThreadPoolExecutor(len(TARGETS)) as pool:
        passed = list(pool.map(lambda target: check(target, found), sys.argv[1:] or TARGETS))
    sys.exit(not all(passed))
