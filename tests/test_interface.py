"""interface.json records the public interface, so that no change to it goes unseen."""

import argparse
import dataclasses
import inspect
import json

import gpurel
from gpurel.cli.parser import parser
from tests.places import EXAMPLE, ROOT

RECORD = ROOT / "tests" / "interface.json"
JSON_COMMANDS = [
    "reliability FILE --failure 0.1",
    "unreliability FILE --mtbf 9000 --mttr 12",
    "outage FILE --sources Alder --mtbf 9000 --mttr 12",
    "importance FILE --failure 0.1",
    "cuts FILE --mtbf 9000 --mttr 12",
    "reinforce FILE --failure 0.1 --candidates all",
    "pairs FILE --failure 0.1",
    "sizes FILE --sources Alder --failure 0.1",
    "curve FILE --points 1",
    "count FILE --by-size",
    "sample FILE --failure 0.1 --output OUTPUT",
    "statistics FILE --failure 0.1 --size 10",
    "bench FILE --failure 0.1 --seconds 0 --backends numba",
    "info FILE",
    "doctor",
]


def commands():
    return next(a for a in parser()._actions if isinstance(a, argparse._SubParsersAction)).choices


def signature(function):
    found = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in found.parameters.values()]
    return str(found.replace(parameters=bare, return_annotation=found.empty))


def described(thing):
    if not inspect.isclass(thing):
        return signature(thing)
    if issubclass(thing, BaseException):
        return [base.__name__ for base in thing.__bases__]
    if dataclasses.is_dataclass(thing):
        return [field.name for field in dataclasses.fields(thing)]
    members = {
        name: value for name, value in vars(thing).items() if name[0] != "_" or name == "__init__"
    }
    return {
        name: signature(value) if inspect.isfunction(value) else "attribute"
        for name, value in members.items()
    }


def interface(command, output):
    fields = {}
    for line in JSON_COMMANDS:
        words = [{"FILE": EXAMPLE, "OUTPUT": output}.get(word, word) for word in line.split()]
        found = json.loads(command(*words, "--json")[1])
        fields[line] = " ".join(
            [*found, *(f"points.{name}" for name in found.get("points", [()])[0])]
        )
    flags = {
        name: " ".join(sorted(each._option_string_actions)) for name, each in commands().items()
    }
    return {
        "names": {name: described(getattr(gpurel, name)) for name in sorted(gpurel.__all__)},
        "flags": flags,
        "json": fields,
    }


def test_the_interface_is_as_recorded(command, tmp_path):
    found, new = interface(command, tmp_path / "samples.npy"), tmp_path / RECORD.name
    new.write_text(json.dumps(found, indent=1) + "\n")
    advice = f"if the change is meant, record it with: cp {new} {RECORD}"
    assert found == json.loads(RECORD.read_text()), advice
