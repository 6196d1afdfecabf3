"""Valves, switches and breakers, against enumeration, a plain flood and published values."""

import itertools
import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpurel
from gpurel.doubts import taking_as_is
from tests import brute
from tests.formats.writers import features, pandapower_net
from tests.places import EXAMPLE

SEEDS = st.integers(0, 2**32 - 1)
YEAR = 8760
FEEDER = [
    *(EXAMPLE.with_name("feeder.csv"), "--nodes", EXAMPLE.with_name("feeder_nodes.csv")),
    *("--sources", "Substation", "--isolators", EXAMPLE.with_name("switches.csv")),
    *("--demand", "customers"),
]
RATES = "--failure-rate", 0.1, "--length", "km", "--mttr", 5


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=1e-13)


class Case:
    """A small random network with all that combines with isolators."""

    def __init__(self, seed, share=0.5, most_nodes=5, scale=1.0):
        self.rng = rng = np.random.default_rng(seed)
        self.nodes = list(range(rng.integers(3, most_nodes + 1)))
        self.edges = [(int(rng.integers(v)), v) for v in self.nodes[1:]]
        self.edges += [tuple(rng.choice(self.nodes, 2, False).tolist()) for _ in range(2)]
        count = len(self.edges)
        self.valves = [
            {"link": at, "node": node}
            for at, edge in enumerate(self.edges)
            for node in edge
            if rng.random() < share
        ]
        self.sources = [0, *self.nodes[-1:] * (rng.random() < 0.3)]
        self.one_way = (rng.random(count) < rng.choice([0, 0.4])).tolist()
        self.risks = [["duct"] * (at == 1 or rng.random() < 0.2) for at in range(count)]
        self.demand = {node: float(rng.integers(1, 9)) for node in self.nodes}
        node = int(rng.choice(self.nodes))
        self.items = [*(("link", at) for at in range(count)), ("node", node), ("risk", "duct")]
        self.p = scale * rng.uniform(0.05, 0.4, count + 2)
        self.p[rng.integers(count)] *= rng.integers(2)
        self.hours = rng.uniform(0.5, 9, count + 2)

    @property
    def network(self):
        return gpurel.Network(self.edges, self.nodes)

    def asked(self, times=True, **more):
        node, (*links, of_node, of_risk) = self.items[-2][1], self.p.tolist()
        found = {"failure": links, "node_failure": {node: of_node}, "risk_failure": of_risk}
        if times:
            *links, of_node, of_risk = self.hours.tolist()
            found |= {"mttr": links, "node_mttr": of_node, "risk_mttr": of_risk}
        found |= {"one_way": self.one_way} if any(self.one_way) else {}
        found |= {"sources": self.sources, "risks": self.risks, "isolators": self.valves}
        return found | more

    def out(self, down, hour=np.inf):
        """Flood from the faults as far as the isolators that have acted, then from the sources."""
        acted = {(x["link"], x["node"]): x for x in self.valves if x.get("hours", 0) <= hour}
        shut = {(x["link"], x["node"]) for x in self.valves if x.get("open")} - set(acted)
        joined = nx.Graph()
        joined.add_nodes_from([*self.items[:-2], *(("node", node) for node in self.nodes)])
        ends = [(at, node) for at, edge in enumerate(self.edges) for node in edge]
        joined.add_edges_from(
            (("link", at), ("node", node)) for at, node in set(ends) - set(acted) - shut
        )
        faults = [item for item in down if item[0] != "risk"]
        if ("risk", "duct") in down:
            faults += [("link", at) for at, risks in enumerate(self.risks) if risks]
        dead = {x for fault in faults for x in nx.node_connected_component(joined, fault)}
        kept = [
            ("link", at) not in dead and not shut & {(at, u), (at, v)}
            for at, (u, v) in enumerate(self.edges)
        ]
        working = {node for node in self.nodes if ("node", node) not in dead}
        out = brute.cut_off(self.nodes, self.edges, kept, working, self.sources, self.one_way)
        return np.isin(self.nodes, list(out))

    def enumerated(self):
        """Each state as flags of what is down, its probability, and who is out in it."""
        down = np.array(list(itertools.product((False, True), repeat=len(self.items))))
        outs = np.array([self.out(list(itertools.compress(self.items, x))) for x in down])
        return down, np.where(down, self.p, 1 - self.p).prod(axis=1), outs

    @property
    def weights(self):
        return np.array(list(self.demand.values()))

    def with_switches(self):
        for valve in self.valves:
            valve["kind"] = str(self.rng.choice(["switch", "switch", "breaker", "fuse"]))
            valve["hours"] = self.rng.choice([0.25, 1.0, 3.0]) * (valve["kind"] == "switch")
            if valve["link"] >= len(self.nodes) - 1 and self.rng.random() < 0.6:
                valve.update(kind="switch", open=True, hours=self.rng.choice([0.5, 1.0, 4.0]))
        return self

    def flooded(self):
        """For each item and node, the share of the repair that it is out, and whether at all."""
        times = sorted({0, *(valve["hours"] for valve in self.valves)})
        outs = np.array([[self.out([item], hour) for hour in times] for item in self.items])
        shares = np.diff(np.minimum([*times, np.inf], self.hours[:, None])) / self.hours[:, None]
        return (shares[:, :, None] * outs).sum(axis=1), outs[:, 0]


@given(SEEDS)
@settings(max_examples=40)
def test_the_repair_model_against_enumeration(seed):
    case = Case(seed)
    down, chance, outs = case.enumerated()
    losses, asked = outs @ case.weights, case.asked(demand=case.demand)
    found = gpurel.outage(case.network, **asked)
    assert (found.model, found.probability) == ("repair", close(chance @ outs))

    slopes = []  # by each item's p
    for at, p in enumerate(case.p):
        holds = ~down[:, at]
        slopes.append(chance[holds] / (1 - p) @ (1.0 * outs[~holds] - outs[holds]))
    assert found.frequency == close(YEAR * case.p / case.hours @ slopes, 1e-7)
    ranked = gpurel.importance(case.network, **asked)
    assert ranked.birnbaum == close(slopes @ case.weights, 1e-7)
    assert ranked.benefit == close(case.p * (slopes @ case.weights), 1e-7)
    assert ranked.if_failed == close(chance @ losses + (1 - case.p) * (slopes @ case.weights))

    terminal = {"terminals": [1]}
    assert gpurel.unreliability(case.network, **case.asked(**terminal)).value == close(
        chance @ outs[:, 1]
    )
    assert gpurel.frequency(case.network, **case.asked(**terminal)).value == close(
        found.frequency[1], 1e-7
    )


@pytest.mark.parametrize("seed", range(6))
def test_the_samplers_see_the_segments(seed):
    case = Case(seed)
    _, chance, outs = case.enumerated()
    losses = outs @ case.weights
    asked = case.asked(False, demand=case.demand, rng=1, confidence_level=0.9999)
    sizes = gpurel.outage_sizes(case.network, levels=[0, 6], chains=50_000, **asked)
    truth = np.array([chance @ (losses > level) for level in sizes.levels])
    assert np.all((sizes.low <= truth + 1e-12) & (truth <= sizes.high + 1e-12))
    rows = np.tile(asked.pop("failure"), (2, 1))
    stormy = gpurel.outage_sizes(case.network, scenarios=rows, chains=50_000, **asked)
    assert brute.holds(stormy.lost, chance @ losses)
    for method in ("direct", "coarsening"):
        found = gpurel.outage(case.network, failure=rows[0], method=method, chains=9000, **asked)
        assert brute.holds(found.lost, chance @ losses)


@given(SEEDS)
@settings(max_examples=30)
def test_valves_at_both_ends_of_every_link_change_nothing(seed):
    case = Case(seed, share=1, most_nodes=9)
    asked = case.asked(demand=case.demand)
    for call, fields in (
        (gpurel.outage, ("probability", "frequency")),
        (gpurel.importance, ("benefit", "birnbaum", "if_failed")),
        (gpurel.cut_sets, ("probability", "lost", "frequency")),
    ):
        valved, plain = (call(case.network, **x) for x in (asked, asked | {"isolators": None}))
        for field in fields:
            assert getattr(valved, field) == close(getattr(plain, field))


def check_against_a_flood(seed):
    case = Case(seed, share=0.6, most_nodes=9, scale=1e-7).with_switches()
    shares, at_first = case.flooded()
    asked = case.asked(demand=case.demand)
    found = gpurel.outage(case.network, **asked)
    assert found.probability == close(case.p @ shares, 1e-5)
    assert found.frequency == pytest.approx(
        YEAR * case.p / case.hours @ at_first, rel=1e-5, abs=1e-9
    )
    costs = case.p * (shares @ case.weights)
    benefits = gpurel.importance(case.network, **asked).benefit
    assert benefits == pytest.approx(costs, rel=1e-5, abs=1e-12)
    cuts = gpurel.cut_sets(case.network, max_order=1, **asked)
    of_items = np.bincount([x for (x,) in cuts.sets], cuts.probability * cuts.lost, len(costs))
    assert of_items == close(costs)
    for row, lost in enumerate(cuts.lost):
        assert lost == close(sum(case.demand[node] for node in cuts.nodes_out(row)))
    one = gpurel.unreliability(case.network, **case.asked(terminals=[2]))
    assert one.value == close(case.p @ shares[:, 2], 1e-5)


@given(SEEDS)
def test_switching_with_unequal_times_against_a_flood(seed):
    check_against_a_flood(seed)


def test_the_flood_sees_a_wait_that_outlasts_its_repair(monkeypatch):
    monkeypatch.setattr("gpurel.problem.switching.share_of_repair", np.divide)
    with pytest.raises(AssertionError):  # noqa: PT012
        for seed in range(20):
            check_against_a_flood(seed)


@pytest.mark.parametrize("seed", range(12))
def test_placing_agrees_with_a_loop_over_outage(seed):
    case = Case(seed, share=0.3, most_nodes=7, scale=0.1)
    ends = [{"link": at, "node": node} for at, edge in enumerate(case.edges) for node in edge]
    if seed % 2:
        case.with_switches()
        ends = [end | {"kind": "switch", "hours": 0.1} for end in ends]
    costs, asked = case.rng.uniform(1, 2, len(ends)), case.asked(demand=case.demand)

    def lost(valves):
        latest = {(x["link"], x["node"]): x for x in valves}
        return gpurel.outage(case.network, **asked | {"isolators": latest.values()}).lost.value

    found, valves = gpurel.place_isolators(case.network, ends, count=2, cost=costs, **asked), []
    assert len(found.positions) == 2
    for position, gain in zip(found.positions, found.gain, strict=True):
        gains = lost(case.valves + valves) - np.array(
            [lost([*case.valves, *valves, x]) for x in ends]
        )
        assert gain == close(gains[position], 1e-7)
        assert gain / costs[position] == close(max(gains / costs), 1e-7)
        valves.append(ends[position])


@pytest.mark.parametrize("seed", range(5))
def test_a_new_link_has_a_valve_at_each_end(seed):
    case = Case(seed)
    asked = {"sources": [0], "demand": case.demand, "failure": 0.1}
    found = gpurel.reinforce(case.network, "all", isolators=case.valves, **asked)

    def lost(pair):
        valves = [*case.valves, *({"link": len(case.edges), "node": node} for node in pair)]
        return gpurel.outage([*case.edges, pair], isolators=valves, **asked).lost.value

    assert found.losses[-1].value == close(min(map(lost, itertools.combinations(case.nodes, 2))))


def assert_load_points(found, folder):
    expected = pd.read_csv(folder / "expected_load_points.csv", dtype={"node": str})
    at = [found.nodes.index(node) for node in expected.node]
    assert found.frequency[at] == close(expected.failures_per_year.to_numpy(), 0.005)
    assert YEAR * found.probability[at] == close(expected.hours_per_year.to_numpy(), 0.005)


@pytest.mark.parametrize("case", "ABE")
def test_rbts_bus_2(shared, case):
    folder = shared / "isolation" / f"rbts2_{case}"
    found = gpurel.outage(
        gpurel.read_network(folder / "links.csv", nodes=folder / "nodes.csv"),
        failure_rate="failure_rate",
        mttr="repair_hours",
        demand="customers",
        isolators=folder / "isolators.csv",
    )
    assert_load_points(found, folder)
    expected = pd.read_csv(folder / "expected_system.csv").value.tolist()
    assert [found.saifi, found.saidi] == close(expected[:2], 0.005)
    groups = found.by("feeder")
    assert np.nansum(groups.saifi * groups.demand) == close(found.interrupted.value)


def test_pandapowers_own_switches(shared):
    network = gpurel.read_network(shared / "exports" / "mv_oberrhein.json")
    asked = {"failure_rate": 0.065, "length": "length_km", "mttr": 5, "fixed_rate": 0}
    found = gpurel.outage(network, switching_time=1, **asked)
    assert_load_points(found, shared / "isolation" / "mv_oberrhein")
    assert gpurel.outage(network, isolators=False, **asked).model == "links"
    assert gpurel.outage(network, failure=0.001).model == "repair"
    with pytest.raises(gpurel.InputError, match=r"switching_time.*--no-isolators"):
        gpurel.outage(network, **asked)


@pytest.mark.parametrize("layer", ["Net3_n2", "Net3_random", "ky4_n2"])
def test_wntrs_segments(shared, layer):
    network = gpurel.read_network(shared / "networks" / f"{layer.partition('_')[0]}.inp")
    folder = shared / "isolation" / layer
    found = gpurel.segments(network, folder / "valves.csv", sources="source", demand="base_demand")
    expected = pd.read_csv(folder / "expected_links.csv", dtype={"link": str}).set_index("link")
    expected = expected.loc[list(found.ids)]
    assert np.array_equal(pd.factorize(found.link_segment)[0], pd.factorize(expected.segment)[0])
    assert found.lost[found.link_segment] == pytest.approx(expected.demand_out.to_numpy(), abs=1e-3)
    assert [len(found.isolators(k)) for k in found.link_segment] == expected.valves_to_shut.tolist()


LINE, ASKED = [("s", "a"), ("a", "b")], {"sources": ["s"], "failure": 0.01, "mttr": 4}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("7,a,,", "there is no link '7'"),
        ("1,s,,", "'s' is no end of the link '1'"),
        ("1,a,switch,", "this switch has no time"),
        ("1,a,tap,", "'tap' is none of the kinds"),
        ("1,a,switch,-1", "is not a finite number of hours"),
    ],
)
def test_an_error_names_its_row(write, row, message):
    path = write(f"link,node,kind,hours\n0,s,breaker,\n{row}\n", "switches.csv")
    with pytest.raises(gpurel.InputError, match=f"line 3.*{message}"):
        gpurel.outage(LINE, isolators=path, **ASKED)
    with pytest.raises(gpurel.InputError, match=f"row 1.*{message.partition(chr(39))[0]}"):
        gpurel.outage(LINE, isolators=pd.read_csv(path), **ASKED)


def sited(network, table):
    """Each isolator that bounds a segment, as a link and a node."""
    found = gpurel.segments(network, table, sources=[network.nodes[0]], demand=1)
    return {end for segment in range(len(found.lost)) for end in found.isolators(segment)}


LOOP = [("s", "a"), ("a", "b"), ("b", "s")]
DEVICES = {"link": [0, 1, 2], "node": ["s", "a", "s"]}
KINDS, TIE = ["breaker", "switch", "switch"], [False, False, True]


def hours_out(**columns):
    asked = {"sources": ["s"], "failure_rate": 1e-3, "mttr": 5, "switching_time": 1}
    found = gpurel.outage(LOOP, isolators=pd.DataFrame(DEVICES | columns), **asked)
    return 1e3 * YEAR * found.probability


@pytest.mark.parametrize(
    "columns",
    [
        {"kind": KINDS, "open": TIE},
        {"Gerät": ["CB", "LBS", "Load-break switch"], "Normally Open": ["", "", "x"]},
        {"type": KINDS, "closed": [1, 1, 0], "in_service": True, "phases": 1},
        {"device": KINDS, "position": ["Closed", "closed", "normally open"]},
        {"kind": KINDS, "is_open": TIE, "closed": [True, True, False], "name": ["CB 1", "a", "b"]},
    ],
)
def test_columns_are_judged_by_their_values(columns):
    """Node a waits for the repair of one link, and for the switching after two. So does b."""
    assert hours_out(**columns) == close([0, 5 + 1 + 1, 1 + 5 + 5], 1e-3)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"kind": KINDS, "offen": TIE}, "'offen'"),
        ({"kind": KINDS, "NO": [0, 0, 1]}, "'NO'"),
        ({"kind": KINDS, "state": ["NC", "NC", "NO"]}, "'state'"),
        ({"kind": KINDS, "closed": [True, None, False]}, "'closed'"),
        ({"kind": KINDS, "open": TIE, "condition": ["good", "seized", "good"]}, "'condition'"),
        ({"kind": KINDS, "open": TIE, "in_service": [True, True, False]}, "'in_service'"),
        ({"kind": KINDS, "open": TIE, "delay_min": [0, 5, 5]}, "'delay_min'"),
        ({"type": ["breaker", "switch", "tie switch"]}, "'type'"),
        ({"Art": ["Schalter", "Trenner", "Trenner"]}, "all valves"),
    ],
)
def test_a_column_that_is_not_understood_is_a_doubt(columns, cause):
    with pytest.raises(gpurel.InputError, match=f"{cause}.*--as-is"):
        hours_out(**columns)
    with taking_as_is(True):
        hours_out(**columns)


def test_the_index_of_a_valve_layer_is_no_doubt(write):
    assert sited(gpurel.Network(LINE), write(",link,node\n0,1,a\n1,1,b\n")) == {(1, "a"), (1, "b")}


def test_a_frame_of_text_is_read_as_its_file_would_be():
    found = hours_out(kind=KINDS, open=["0", "0", "1"], hours=["0", "2", "2"])
    assert found == close([0, 5 + 2 + 2, 2 + 5 + 5], 1e-3)


def test_a_bad_cost_is_reported_at_its_line(write):
    path = write("link,node,c\n0,s,5\n1,a,x\n")
    with pytest.raises(gpurel.InputError, match=r"line 3.*cost is 'x'"):
        gpurel.place_isolators(LINE, path, cost="c", **ASKED)


def test_positions_are_a_doubt_once_rows_are_folded(write):
    network = gpurel.read_network(write("s a\na s\na b\nb a\n"), fold="pairs")
    with pytest.raises(gpurel.InputError, match=r"folded.*--as-is"):
        sited(network, [{"link": 1, "node": "a"}])


def test_a_valve_that_cannot_be_closed_is_none():
    valves = pd.DataFrame({"link": [0, 1], "node": ["s", "a"], "operable": ["yes", "no"]})
    assert sited(gpurel.Network(LINE), valves) == {(0, "s")}


@pytest.mark.parametrize(
    "rows",
    [
        [{"from": "b", "to": "a"}],
        [{"from": "a", "to": "b", "node": "b"}],
        [{"from_bus": "a", "to_bus": "b", "side": "to"}],
        [{"link": ("a", "b"), "node": "b"}],
        [{"Pipe ID": 1, "junction": "b"}],
        [{"link": 1, "end": "to"}],
    ],
)
def test_ways_to_name_an_end(write, rows):
    assert sited(gpurel.Network(LINE), rows) == {(1, "b")}
    if not isinstance(rows[0].get("link"), tuple):
        path = write(pd.DataFrame(rows).to_csv(index=False))
        assert sited(gpurel.Network(LINE), path) == {(1, "b")}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"from": "s", "to": "b"}, "no link joins 's' and 'b'"),
        ({"from": "s", "to": "a", "node": "b"}, "'b' is neither"),
        ({"from": "a", "to": "b"}, "2 links join 'a' and 'b'.*--as-is"),
    ],
)
def test_two_ends_must_name_one_link(row, message):
    with pytest.raises(gpurel.InputError, match=message):
        sited(gpurel.Network([*LINE, ("b", "a")]), [row])


@pytest.mark.parametrize(
    ("point", "values", "expected"),
    [
        ([8.001, 50.000001], {}, ("A", "s")),
        ([8.009, 50], {}, ("A", "a")),
        ([8.014, 50.004], {}, ("B", "a")),
        ([8.02, 50], {}, ("D", "b")),
        ([8.01, 50], {"link": "C"}, ("C", "a")),
        ([8.01, 50], {}, "on 3 links at the node 'a'"),
        ([8.005, 49.998], {}, "lies 222 m from the nearest link"),
    ],
)
def test_isolators_as_points_on_a_map(write, point, values, expected):
    lines = {
        "Asa": [[8, 50], [8.01, 50]],
        "Bab": [[8.01, 50], [8.015, 50.005], [8.02, 50]],
        "Cac": [[8.01, 50], [8.01, 49.99]],
        "Dbd": [[8.02, 50], [8.03, 50]],
    }
    drawn = (
        ("LineString", course, dict(zip(("id", "from", "to"), name, strict=True)))
        for name, course in lines.items()
    )
    network = gpurel.read_network(write(features(*drawn)))
    path = write(features(("Point", point, values)), "valves")
    if isinstance(expected, str):
        with pytest.raises(gpurel.InputError, match=f"{expected}.*--as-is"):
            sited(network, path)
    else:
        assert sited(network, path) == {expected}


def test_many_points_find_their_links():
    geopandas, shapely = map(pytest.importorskip, ("geopandas", "shapely"))
    rng = np.random.default_rng(1)
    places = np.cumsum(rng.uniform(0.01, 1, (2, 8)) ** 3, axis=1) * 1000 + [[5e5], [5e6]]
    edges = list(nx.grid_2d_graph(8, 8).edges)
    lines = [shapely.LineString([(places[0, i], places[1, j]) for i, j in x]) for x in edges]
    network = gpurel.read_network(geopandas.GeoDataFrame(geometry=lines, crs=32632))
    along = rng.choice([0.1, 0.4, 0.6, 0.9], len(lines))
    points = shapely.line_interpolate_point(lines, along, normalized=True)
    table = geopandas.GeoDataFrame(geometry=points, crs=32632).to_crs(4326)
    rows = [{"link": at, "node": x[int(along[at] > 0.5)]} for at, x in enumerate(network.edges)]
    assert sited(network, table) == sited(network, rows)


def cables(write, types, parallel=1, **more):
    """Two stretches of 0.1 faults a year in a row, each with a load and a switch at its start."""
    tables = {
        "bus": [["name"], ["s"], ["a"], ["b"]],
        "line": [["from_bus", "to_bus", "parallel"], [0, 1, 1], [1, 2, parallel]],
        "switch": [["bus", "element", "et", "type"], [0, 0, "l", "CB"], *types],
        "ext_grid": [["bus"], [0]],
        "load": [["bus", "p_mw"], [1, 1], [2, 1]],
    }
    asked = {"failure_rate": 0.1, "mttr": 5, "switching_time": 1}
    return gpurel.read_network(write(pandapower_net(**tables | more))), asked


@pytest.mark.parametrize(
    ("name", "device", "rate"),
    [
        *((name, None, 0.1) for name in ("CB_DTOC", "cb", "Fuse", "HV fuse 100A")),
        *((name, None, 0.2) for name in ("LBS", "DS", None)),
        (None, "OCRelay", 0.1),
        ("Siemens NH-1-100", "Fuse", 0.1),
    ],
)
def test_which_of_pandapowers_switches_trip(write, name, device, rate):
    guards = [[{"_class": device, "_object": '{"switch_index": 1}'}]] * bool(device)
    network, asked = cables(write, [[1, 1, "l", name]], protection=[["object"], *guards])
    assert gpurel.outage(network, **asked).frequency[1] == close(rate, 1e-3)


def test_an_unknown_type_of_switch_is_a_doubt(write):
    network, asked = cables(write, [[1, 1, "l", "NH00"]])
    with pytest.raises(gpurel.InputError, match=r"'NH00'.*--as-is"):
        gpurel.outage(network, **asked)


@pytest.mark.parametrize("buses", [[1], [2], [1, 2]])
def test_cables_behind_one_switch_are_out_together(write, buses):
    network, _ = cables(write, [[bus, 1, "l", "CB"] for bus in buses], parallel=3)
    p = np.array([0.1, 0.2, 0.3, 0.4])
    asked = {"isolators": "file", "failure": p, "demand": {"2": 1}}
    assert gpurel.outage(network, **asked).lost.value == close(1 - np.prod(1 - p))
    assert gpurel.importance(network, **asked).birnbaum == close(np.prod(1 - p) / (1 - p))
    cuts = gpurel.cut_sets(network, **asked)
    assert sorted(map(tuple, cuts.sets)) == [(0,), (1,), (2,), (3,)]


def test_a_likely_slip_is_among_the_assumptions():
    tie = [{"link": 1, "node": "a", "kind": "switch", "open": True, "hours": 1}]
    assumed = "\n".join(gpurel.outage(LINE, isolators=tie, **ASKED).assumptions)
    assert "Only an open tie can feed 1 node ('b')" in assumed
    assert "No breaker or fuse parts a source" in assumed


def test_a_checkpoint_knows_its_isolators(tmp_path):
    asked = ASKED | {"checkpoint": tmp_path / "run", "method": "direct", "chains": 640}
    gpurel.outage(LINE, isolators=[{"link": 0, "node": "s"}], **asked)
    with pytest.raises(gpurel.InputError):
        gpurel.outage(LINE, isolators=[{"link": 1, "node": "a"}], **asked)


def test_the_feeders_indices_by_hand(command):
    """The southern feeder's breaker trips for all of its 5.7 km, and no fuse shields it."""
    found = json.loads(command("outage", *FEEDER, *RATES, "--by", "feeder", "--json")[1])
    south = next(group for group in found["groups"] if group["feeder"] == "L6")
    hours = (510 * (0.15 * 5 + 0.42 * 1) + 110 * (0.15 * 1 + 0.42 * 5)) / 620
    assert (found["model"], south["demand"]) == ("switching", 620)
    assert [south["saifi"], south["saidi"], south["caidi"]] == close(
        [0.57, hours, hours / 0.57], 1e-3
    )


@pytest.mark.parametrize("suffix", ["csv", "geojson"])
@pytest.mark.parametrize(
    ("words", "rows"),
    [(["segments"], 10), (["place", "--candidates", "all", "--switching-time", 1, *RATES], 1)],
)
def test_the_commands_write_files_and_maps(command, tmp_path, words, rows, suffix):
    output, plot = tmp_path / f"rows.{suffix}", tmp_path / "map.png"
    flags = "--json", "--output", output, "--plot", plot
    status, out, err = command(words[0], *FEEDER, *words[1:], *flags)
    assert status == 0, err
    written = pd.read_csv(output) if suffix == "csv" else json.loads(output.read_text())["features"]
    assert (len(json.loads(out)["points"]), len(written), plot.exists()) == (rows, rows, True)


def two_feeders(**keywords):
    """Each is a breaker, a link, a switch of an hour and a link."""
    edges = [("s", "a1"), ("a1", "a2"), ("s", "b1"), ("b1", "b2")]
    rows = [{"link": at, "node": "s", "kind": "breaker"} for at in (0, 2)]
    rows += [{"link": at, "node": edges[at][0], "kind": "switch", "hours": 1} for at in (1, 3)]
    return gpurel.Network(edges), {"sources": ["s"], "isolators": rows, "mttr": 2, **keywords}


@pytest.mark.parametrize("tiny", [1e-18, 1e-300])
@pytest.mark.parametrize("first", [0, 2])
def test_a_tiny_wait_is_not_lost_beside_a_large_one(tiny, first):
    network, asked = two_feeders(failure=np.roll([0.01, 0.01, 0, tiny], first))
    found, middle = gpurel.outage(network, **asked), network.nodes.index("ba"[first > 0] + "1")
    assert found.probability[middle] == pytest.approx(tiny / 2, rel=1e-12, abs=0)
    assert found.frequency[middle] == pytest.approx(YEAR * tiny / 2, rel=1e-12, abs=0)


def test_a_tiny_demand_is_not_lost_beside_a_large_one():
    demand = {"a1": 1e30, "a2": 1e30, "b1": 1e-9, "b2": 1e30}
    network, asked = two_feeders(failure=0.01, demand=demand)
    cuts = gpurel.cut_sets(network, max_order=1, **asked)
    assert cuts.lost.min() == pytest.approx(1e-9, rel=1e-12, abs=0)
    demand["b2"] = 1e-9
    lost = gpurel.segments(network, asked["isolators"], sources=["s"], demand=demand).lost
    assert sorted(lost)[:2] == pytest.approx([1e-9, 2e-9], rel=1e-12, abs=0)
