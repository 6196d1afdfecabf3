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


# The expected values take these sources, with no limit.
_UNLIMITED = {"ep_well.inp": "--sources-where source", "pp_pv_gen.json": "--sources-where slack"}


@expected("misreads")
def test_a_file_that_was_misread(command, monkeypatch, row):
    monkeypatch.chdir(SHARED / "misreads")
    flags = f"{row['flags']} {_UNLIMITED.get(row['file'], '')}".split()
    status, out, err = command(row["command"], row["file"], *flags, "--json")
    found = {} if status else json.loads(out)
    found["value"] = found.get("lost", found).get("value")
    right = {name: float(row[name]) for name in ("nodes", "edges", "value") if row[name]}
    is_right = not status and {name: found[name] for name in right} == pytest.approx(
        right, rel=1e-3, abs=0
    )
    is_said = row["must"] == "say" and row["message_names"] in err.replace(row["file"], "")
    assert (right and is_right) or is_said, (found, err)


@pytest.mark.parametrize(
    ("folder", "facts"),
    [
        ("pypsa-ac-dc-meshed", (9, 11, 1, False, ["Manchester", "Frankfurt", "Norway"])),
        ("gmns-freeway", (10, 12, 1, True, [])),
    ],
)
def test_a_real_folder(shared, command, folder, facts):
    found = json.loads(command("info", shared / "exports" / folder, "--json")[1])
    names = "nodes", "edges", "components", "directed", "sources"
    assert tuple(found[name] for name in names) == facts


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
    words = "importance", shared / file, *flags, "--top", 3
    status, _, err = command(*words)
    assert (status, f"{pointlike} pump" in err, "--fixed-rate" in err) == (2, True, True)
    status, out, _ = command(*words, "--fixed-rate", 0, "--sources-where", "source")
    assert (status, "(exact)" in out) == (0, True)
    assert command(*words, "--fixed-rate", 0)[0] == 0


@pytest.mark.parametrize(
    ("file", "lost"),
    [
        ("pp_pv_gen.json", 0.01 * (4 - 0.01)),  # an island of 4 MW has a generator of 10 kW
        ("ep_well.inp", 0.01 * 10),  # with no repair time, the tank gives nothing
    ],
)
def test_a_small_source_gives_only_its_size(shared, command, file, lost):
    out = command("outage", shared / "misreads" / file, "--failure", 0.01, "--json")[1]
    assert json.loads(out)["lost"]["value"] == pytest.approx(lost, rel=1e-6, abs=0)


@expected("tables")
def test_a_side_table_that_was_misread(command, monkeypatch, row):
    monkeypatch.chdir(SHARED / "tables")
    status, out, err = command(row["command"], row["file"], *row["flags"].split(), "--json")
    found = {} if status else json.loads(out)
    found["value"] = found.get("lost", found.get("losses", [found])[-1]).get("value")
    right = {name: float(row[name]) for name in ("nodes", "edges", "value") if row[name]}
    is_right = not status and {name: found[name] for name in right} == pytest.approx(
        right, rel=1e-3, abs=0
    )
    is_said = row["must"] == "say" and row["message_names"] in err.replace(row["file"], "")
    assert (right and is_right) or is_said, (found, err)
