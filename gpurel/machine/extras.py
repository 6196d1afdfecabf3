"""Late imports of optional dependencies."""

from importlib import import_module
from typing import Any

from gpurel.errors import UnavailableError


def import_extra(module: str, extra: str, purpose: str) -> Any:
    """Import `module`, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise UnavailableError(
            f"{purpose} needs {module.partition('.')[0]}, which cannot be imported ({error}); "
            f'install the extra `{extra}`: pip install ".[{extra}]" in the gpurel source folder'
        ) from error
