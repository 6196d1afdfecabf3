"""What a file states is used, every call counts one model, and a result says what it assumes."""

import csv
import json
import shlex

import pandas as pd
import pytest

import gpurel
from tests.formats.writers import pandapower_net
from tests.places import EXAMPLE, FIXTURES, SHARED

TABLE = SHARED / "defaults" / "expected.tsv"
ROWS = (
    list(csv.DictReader(TABLE.read_text("utf-8").splitlines(), delimiter="\t"))
    if TABLE.exists()
    else []
)
# The table would allow an error for some of these files, but what they state must be used.
NEVER_REFUSED = (
    "tie_",
    "kind_column",
    "dead_valve",
    "relay_",
    "parallel_",
    "shut_pipe",
    "dc_line",
    "check_valve",
    "own_switches",
    "small_generator",
)

# Water reaches B only through A, since the pump lifts from B to the reservoir R.
PUMPED = """[JUNCTIONS]
A 0 2
B 0 5
[RESERVOIRS]
R 10
[PIPES]
p1 R A 1000 100 100
p2 A B 2000 100 100
[PUMPS]
lift B R POWER 1
[OPTIONS]
Units LPS
"""
FEEDER, NODES, SWITCHES = map(EXAMPLE.with_name, ("feeder.csv", "feeder_nodes.csv", "switches.csv"))
SWITCHED = "--sources", "Substation", "--isolators", SWITCHES, "--failure-rate", 0.1, "--mttr", 5


@pytest.fixture
def pumped(write):
    return gpurel.read_network(write(PUMPED, "pumped.inp"))


def file_of(row):
    return f"{ROWS.index(row)}-{row['command'].split()[1]}"


@pytest.mark.parametrize("row", ROWS, ids=file_of)
def test_each_shared_case_is_right_or_refused_by_name(row, command, monkeypatch):
    monkeypatch.chdir(TABLE.parent)
    status, out, err = command(*shlex.split(row["command"]), "--json")
    if status or not row["field"]:
        assert not any(name in row["command"] for name in NEVER_REFUSED), err
        assert (status, bool(row["or_error_names"])) == (2, True), err
        assert row["or_error_names"] in err
        return
    found = json.loads(out)
    for name in row["field"].split("."):
        found = found[name]
    assert found == pytest.approx(float(row["value"]), rel=0.01, abs=0)


def test_the_files_marks_and_demand_are_the_defaults(pumped):
    found = gpurel.outage(pumped, failure=0.1)
    assert found.lost.value == pytest.approx(2 * 0.1 + 5 * 0.19, rel=1e-9, abs=0)
    assert "Supply goes only one way through 1 pump" in found.assumptions
    old = gpurel.outage(pumped, failure=0.1, one_way=False, demand=1)
    assert old.lost.value == pytest.approx(2 * 0.1 * 0.19, rel=1e-9, abs=0)


def test_each_question_with_sources_keeps_to_the_marks(pumped):
    asked = {"sources": ["R"], "failure": 0.1}
    found = [
        gpurel.unreliability(pumped, **asked),
        gpurel.importance(pumped, **asked).loss,
        gpurel.reinforce(pumped, [("A", "B")], **asked).losses[0],
        gpurel.unreliability_curve(pumped, sources=["R"], failure=[0.1])[0],
    ]
    assert [each.value for each in found] == pytest.approx([0.19] * 4, rel=1e-9, abs=0)
    assert gpurel.unreliability(pumped, failure=0.1).value == pytest.approx(0.028, rel=1e-9, abs=0)
    with pytest.raises(gpurel.InputError, match="--two-way"):
        gpurel.sample_connected(pumped, 1, **asked)
    assert gpurel.sample_connected(pumped, 1, one_way=False, **asked).shape == (1, 3)


def test_a_demand_of_nothing_is_an_error(write):
    dry = gpurel.read_network(write(PUMPED.replace(" 0 2", " 0 0").replace(" 0 5", " 0 0")))
    with pytest.raises(gpurel.InputError, match="--demand 1"):
        gpurel.outage(dry, failure=0.1)
    assert gpurel.outage(dry, failure=0.1, demand=1).lost.value == pytest.approx(
        0.29, rel=1e-9, abs=0
    )


def test_a_link_with_no_length_needs_a_fixed_rate(pumped):
    asked = {"failure_rate": 0.3, "length": "length_km", "mttr": 8}
    with pytest.raises(gpurel.InputError, match=r"1 pump.*--fixed-rate"):
        gpurel.outage(pumped, **asked)
    said = gpurel.outage(pumped, fixed_rate=0, **asked).assumptions
    assert "With no length and no fixed rate, 1 pump cannot fail" in said


@pytest.mark.parametrize("rate", [{"failure_rate": "per_km"}, {"mtbf": "between"}])
def test_a_rate_is_one_for_the_length_plus_a_fixed_one(rate):
    columns = {"km": [2, None, 3, 4], "per_km": [0.5, None, 2, None], "each": [None, 7, 1, 9]}
    columns["between"] = [17520, None, 4380, None]
    frame = pd.DataFrame({"source": ["s"] * 4, "target": [*"abcd"], **columns})
    found = gpurel.outage(frame, sources=["s"], length="km", fixed_rate="each", mttr=10, **rate)
    expected = [10 * x / (8760 + 10 * x) for x in (0, 1, 7, 7, 9)]
    assert found.probability == pytest.approx(expected, rel=1e-9, abs=0)


def test_a_table_gives_each_kind_of_link_its_rates(command, write):
    table = "--links", EXAMPLE.with_name("rates.csv"), "--link-key", "kind", "--mttr", "repair"
    rates = "--failure-rate", "per_km", "--length", "length_km", "--fixed-rate", "per_unit"
    status, out, err = command(
        "outage", write(PUMPED.replace("lift B R", "lift R B")), *table, *rates, "--json"
    )
    assert status == 0, err
    first, second, pump = (down / (8760 + down) for down in (0.3 * 8, 0.6 * 8, 24))
    of_a, of_b = first * (1 - (1 - second) * (1 - pump)), pump * (1 - (1 - first) * (1 - second))
    assert json.loads(out)["lost"]["value"] == pytest.approx(2 * of_a + 5 * of_b, rel=1e-9, abs=0)


def test_a_link_needs_one_of_the_two_rates():
    with pytest.raises(gpurel.InputError, match="failure_rate"):
        gpurel.reliability([(0, 1), (1, 2)], failure_rate=[1, None], fixed_rate=[1, None], mttr=1)
    with pytest.raises(gpurel.InputError, match="--failure-rate"):
        gpurel.reliability([(0, 1)], failure=0.1, fixed_rate=1)


@pytest.mark.parametrize(
    "words",
    [
        ("sizes", "--seed", 1, "--chains", 64),
        ("reinforce", "--candidates", "all"),
        ("outage", "--node-failure", 1e-9),
        ("importance", "--node-failure", 1e-9),
        ("cuts", "--node-failure", 1e-9),
        ("unreliability", "--node-failure", 1e-9),
    ],
)
def test_no_call_drops_the_waits_unless_it_is_told_to(words, command):
    status, _, err = command(words[0], FEEDER, *words[1:], *SWITCHED)
    assert (status, "--no-waits" in err) == (2, True)
    status, out, _ = command(words[0], FEEDER, *words[1:], *SWITCHED, "--no-waits")
    assert (status, "- No wait for switching is counted.\n" in out) == (0, True)


def test_a_files_own_switches_count_or_are_refused(shared):
    grid = gpurel.read_network(shared / "exports" / "mv_oberrhein.json")
    rates = {"failure_rate": 0.065, "length": "length_km", "fixed_rate": 0, "mttr": 5}
    with pytest.raises(gpurel.InputError, match="switching_time"):
        gpurel.outage(grid, **rates)
    assert gpurel.outage(grid, switching_time=1, **rates).saifi == pytest.approx(
        1.83, rel=0.01, abs=0
    )
    assert gpurel.outage(grid, isolators=False, **rates).model == "links"
    assert gpurel.outage(grid, failure=0.01).model == "repair"
    assert len(gpurel.segments(grid).lost) > 1
    with pytest.raises(gpurel.InputError, match="--no-isolators"):
        gpurel.reliability_curve(grid, sources="source", failure=[0.1])


@pytest.mark.parametrize(
    "words",
    [
        ("outage",),
        ("importance", "--demand", "demand"),
        ("cuts", "--demand", "demand"),
        ("sizes", "--chains", 64),
        ("reinforce", "--candidates", "all", "--demand", "demand"),
        ("unreliability", "--sources", "R"),
    ],
)
def test_a_command_prints_its_assumptions_under_the_headline(words, command, write):
    asked = words[0], write(PUMPED), "--failure", 0.1, *words[1:]
    said = json.loads(command(*asked, "--json")[1])["assumptions"]
    assert said[0] == "No valves were given, so a pipe fails alone"
    lines = command(*asked)[1].splitlines()
    first = 2 if words[0] == "reinforce" else 1
    assert lines[first : first + len(said)] == [f"- {each}." for each in said]


def test_as_is_settles_a_doubt_for_one_call(command, write):
    pairs = pd.DataFrame({"source": ["a"], "target": ["b"], "gbps": [40]})
    assert gpurel.pair_outage([("a", "b")], pairs, failure=0.5, as_is=True).lost.value == 0.5
    with pytest.raises(gpurel.InputError, match=r"gbps.*--traffic"):
        gpurel.pair_outage([("a", "b")], pairs, failure=0.5)
    words = "pairs", write("a b\n"), "--pairs", write(pairs.to_csv(index=False), "pairs.csv")
    assert command(*words, "--failure", 0.5)[0] == 2
    assert command(*words, "--failure", 0.5, "--as-is")[0] == 0


def test_plain_columns_against_a_shuffled_index_are_a_doubt():
    links = pd.DataFrame({"source": [*"abb"], "target": [*"bcc"], "p": [0.3, 0.2, 0.1]})
    links = links.sort_values("p")
    with pytest.raises(gpurel.InputError, match="to_numpy"):
        gpurel.unreliability_batch(links, failure=pd.DataFrame([links.p.to_numpy()]))
    found = gpurel.unreliability_batch(links, failure=[links.p])
    assert found.value == pytest.approx([1 - 0.7 * 0.98], rel=1e-9, abs=0)


def test_a_column_of_the_users_that_is_called_high_is_printed():
    links = pd.DataFrame({"source": ["a"], "target": ["b"], "high": [77]})
    assert "77" in str(gpurel.cut_sets(links, columns="high"))


# What the release 0067c47 wrote for `gpurel outage` on PUMPED, with OLD_RUN.
OLD_CHECKPOINT = FIXTURES / "pumped.checkpoint"
OLD_RUN = "--failure-rate 90 --length length_km --mttr 8 --method direct --chains 4096 --json"


def test_a_checkpoint_of_the_old_defaults_opens_with_the_flags_that_it_is_refused_with(
    command, write
):
    path = write(OLD_CHECKPOINT.read_bytes(), "run")
    asked = "outage", write(PUMPED), *OLD_RUN.split(), "--checkpoint", path
    flags = []
    for flag in ("--fixed-rate 0", "--two-way", "--demand 1"):
        status, _, err = command(*asked, *flags)
        assert (status, flag.removesuffix(" 0") in err) == (2, True)
        assert path.read_bytes() == OLD_CHECKPOINT.read_bytes()
        flags += flag.split()
    lost = json.loads(command(*asked, *flags)[1])["lost"]
    assert (lost["value"], lost["seed"]) == (
        pytest.approx(0.011718749999999995, rel=1e-9, abs=0),
        7,
    )


def test_a_batch_counts_the_same_model_or_refuses(pumped, shared):
    asked = {"sources": "source", "failure": [[0.1] * 3]}
    assert gpurel.unreliability_batch(pumped, **asked).value == pytest.approx(
        [0.19], rel=1e-9, abs=0
    )
    with pytest.raises(gpurel.InputError, match="--fixed-rate"):
        gpurel.unreliability_batch(pumped, length="length_km", **asked)
    grid = gpurel.read_network(shared / "exports" / "mv_oberrhein.json")
    for networks, failure in (grid, [[0.1] * len(grid.edges)]), ([grid], 0.1):
        asked = {"sources": "source", "failure": failure}
        with pytest.raises(gpurel.InputError, match="--no-isolators"):
            gpurel.unreliability_batch(networks, **asked)
        assert len(gpurel.unreliability_batch(networks, isolators=False, **asked).value) == 1
    frame = pd.DataFrame({"source": ["a", "b"], "target": ["b", "a"]})
    assert gpurel.unreliability_batch([frame], failure=0.1, fold=False).value == pytest.approx(
        [0.01], rel=1e-9, abs=0
    )


def ring_with_switches(write, *switches):
    grid = pandapower_net(
        bus=[["name"], ["s"], ["a"], ["b"]],
        ext_grid=[["bus"], [0]],
        load=[["bus", "p_mw"], [1, 1]],
        line=[["from_bus", "to_bus"], [0, 1], [1, 2], [2, 0]],
        switch=[["bus", "element", "et"], *([*each, "l"] for each in switches)],
    )
    return gpurel.read_network(write(grid))


def test_a_meshed_grid_with_few_switches_is_a_doubt(write):
    ring = ring_with_switches(write, (0, 0))
    with pytest.raises(gpurel.InputError, match=r"only 1 of its 3 links.*--no-isolators"):
        gpurel.outage(ring, failure=0.1)
    assert gpurel.outage(ring, failure=0.1, isolators=False).lost.value == pytest.approx(
        0.019, rel=1e-9, abs=0
    )
    assert gpurel.outage(ring, failure=0.1, isolators="file").lost.value == pytest.approx(
        0.271, rel=1e-9, abs=0
    )
    assert "switches are not used" in gpurel.unreliability(ring, failure=0.1).assumptions[0]


def test_a_switch_away_from_its_line_is_a_doubt(write):
    ring = ring_with_switches(write, (0, 0), (1, 1), (1, 2))
    with pytest.raises(gpurel.InputError, match="line 2 is at bus 1"):
        gpurel.outage(ring, failure=0.1)


def with_two_isolators(**columns):
    isolators = pd.DataFrame({"link": [0, 1], "node": [0, 1], **columns})
    return gpurel.outage([(0, 1), (1, 2)], sources=[0], failure=0.1, isolators=isolators)


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("condition", ["good", "Non-operable"]),
        ("condition", ["", "stuck open"]),
        ("pos", ["C", "O"]),
        ("state", [2, 1]),
        ("role", ["section", "tie point"]),
    ],
)
def test_a_state_of_isolators_in_other_words_is_a_doubt(name, cells):
    with pytest.raises(gpurel.InputError, match=f"'{name}' seems to tell"):
        with_two_isolators(**{name: cells})


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("kind", ["gate", "butterfly"]),
        ("notes", ["replaced fuse 2019", ""]),
        ("condition", ["good", "poor"]),
        ("time installed", ["noon", "dawn"]),
    ],
)
def test_a_harmless_column_of_isolators_changes_nothing(name, cells):
    assert with_two_isolators(**{name: cells}).lost.value == pytest.approx(
        0.1 + 0.19, rel=1e-9, abs=0
    )


@pytest.mark.parametrize("heading", ["demand (MW)", "demand_mw", "Demand [l/s]"])
def test_a_demand_with_its_unit_is_the_default(write, heading):
    links, nodes = write("from,to\na,b\n", "l.csv"), write(f"id,{heading}\na,0\nb,7\n", "n.csv")
    found = gpurel.outage(gpurel.read_network(links, nodes=nodes), sources=["a"], failure=0.1)
    assert found.lost.value == pytest.approx(0.7, rel=1e-9, abs=0)


def test_every_keep_holds(command, write):
    links = write("from,to,x,y\na,b,1,1\na,b,1,0\na,b,0,1\n", "links.csv")
    flags = "--failure", 0.1, "--keep", "x", "--keep", "y", "--json"
    out = command("unreliability", links, *flags)[1]
    assert json.loads(out)["value"] == pytest.approx(0.1, abs=0, rel=1e-9)


def test_the_files_sources_are_not_ignored_in_silence():
    town = gpurel.read_network(EXAMPLE.with_name("town.inp"))
    joined = gpurel.unreliability(town, failure=0.01, terminals=["Farm", "Mill"])
    assert any("sources are not used" in each for each in joined.assumptions)
    with pytest.raises(gpurel.InputError, match="--sources-where source"):
        gpurel.unreliability(town, failure=0.01, terminals=["Farm"])
    assert gpurel.unreliability(town, failure=0.01, terminals=["Farm"], as_is=True).value == 0
    served = gpurel.unreliability(town, failure=0.01, terminals=["Farm"], sources="source")
    assert 1 - 0.99**2 <= served.value < 0.021  # the farm hangs on two pipes in a row
    assert not any("sources are not used, so this" in each for each in served.assumptions)
