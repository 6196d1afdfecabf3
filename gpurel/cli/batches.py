"""The commands `reliability` and `unreliability`, with an answer for each of many scenarios."""

from argparse import Namespace

from gpurel.errors import InputError

_OF_BATCHES = ("gradient", "top", "output", "plot")


def check_flags(arguments: Namespace) -> None:
    """Refuse those that do not go together."""
    if "scenarios" not in arguments:
        if stray := [name for name in _OF_BATCHES if name in arguments]:
            raise InputError(f"--{stray[0]} needs --scenarios")
    elif "failure" in arguments or "survival" in arguments:
        raise InputError("--scenarios stands in place of --failure and --survival; give only one")
    elif "gradient" in arguments and "json" not in arguments:
        raise InputError("--gradient needs --json, which has room for a number for each link")
