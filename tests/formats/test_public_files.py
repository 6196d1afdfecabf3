"""Files that were misread or refused, and real exports, where they lie beside the checkout."""

import csv
import json
import math

import pytest

from tests.places import SHARED


def expected(folder):
    path = SHARED / folder / "expected.tsv"
    rows = csv.DictReader(path.read_text().splitlines(), delimiter="\t") if path.exists() else []
    return pytest.mark.parametrize("row", list(rows), ids=lambda row: row["file"])


def reliability(command, folder, row):
    words = SHARED / folder / row["file"], *row["flags"].split(), "--failure", 0.1, "--json"
    status, out, err = command("reliability", *words)
    return (None if status else json.loads(out)), err


@expected("cases")
def test_a_case_is_read_or_its_cause_is_named(command, row):
    found, err = reliability(command, "cases", row)
    right = (
        int(row["nodes"]),
        int(row["edges"]),
        pytest.approx(float(row["R_at_0.1"]), rel=1e-6, abs=0),
    )
    is_right = found is not None and (found["nodes"], found["edges"], found["value"]) == right
    assert is_right or (row["must"] == "say" and row["message_names"] in err), (found, err)


@expected("exports")
def test_a_real_export(command, row):
    found, err = reliability(command, "exports", row)
    assert found, err
    assert (found["nodes"], found["edges"]) == (int(row["nodes"]), int(row["edges"]))
    log10 = -math.inf if found["log10"] is None else found["log10"]
    assert log10 == pytest.approx(float(row["log10_R_at_0.1"]), abs=1e-9)


@pytest.mark.parametrize(
    ("file", "pointlike"),
    [("networks/Net3.inp", 2), ("networks/ky4.inp", 2), ("exports/Net1.json", 1)],
)
def test_the_readme_command_on_a_model_with_pumps(shared, command, file, pointlike):
    flags = "--failure-rate", 3e-4, "--length", "length", "--mttr", 8, "--demand", "demand"
    status, out, err = command("importance", shared / file, *flags, "--top", 3)
    assert (status, "(exact)" in out) == (0, True)
    assert f"has no length: {pointlike} link" in err
