"""Columns are judged by their values, units are parsed whole, and each error's advice works."""

import ast
import re

import pandas as pd
import pytest

import gpurel
from gpurel.formats.side.scenarios import read_scenarios
from tests.formats.test_doubts import RING, drawn, near, one_link, refused, ring_with

TWO_COLUMNS = "from,to,status,phase\na,b,active,built\nb,c,,built\nc,a,retired,built\nc,a,,planned"
SHUT = "[JUNCTIONS]\nA 0 1\nB 0 2\n[RESERVOIRS]\nR 5\n[PIPES]\n1 R A 9 1 1 0 Open\n"
SHUT += "2 A B 9 1 1 0 Open\n3 R B 9 1 1 0 Closed\n[END]\n"


def as_advised(path, keyword, **given):
    with refused(f"--{keyword} ") as error:
        gpurel.read_network(path, **given)
    advice = re.search(rf"--{keyword} ('[^']*')", str(error.value))[1]
    return gpurel.read_network(path, **{keyword: ast.literal_eval(advice)})


def scenarios(write, table, network=RING, chosen=()):
    network = gpurel.read_network(write(network))
    return read_scenarios(str(write(table, "storms")), network, False, None, chosen)[0].tolist()


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("status", "active||abandoned"),
        ("status", "||abandoned"),
        ("status_name", "active|active|abandoned"),
        ("ACTIVEFLAG", "1|1|0"),
        ("available", "yes||no"),
        ("Asset State", "Live|Live|Dead"),
        ("condition", "good|poor|out of order"),
        ("construction_status", "built|built|design"),
        ("Betriebsstatus", "in Betrieb|in Betrieb|stillgelegt"),
        ("date_abandoned", "||2011-03-01"),
        ("retired_year", "0|0|2011"),
        ("remarks", 'relined||"pipe abandoned, 2011; capped"'),
        ("normally_open", "no|no|yes"),
        ("normally closed", "1|1|0"),
        ("position", "N/C|N/C|N/O"),
    ],
)
def test_the_advice_leaves_out_just_the_idle_link(write, heading, cells):
    network = as_advised(write(ring_with(heading, cells)), "keep")
    assert network.edges == (("Aa", "Bb"), ("Bb", "Cc"))


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("street", "High St|Abandoned Mine Road|Mill Lane"),
        ("remarks", "tree removed||relined"),
        ("inspection_status", "ok|due|ok"),
        ("year_built", "1990|0|1"),
        ("type", "active|passive|active"),
        ("direction", "N|S|B"),
    ],
)
def test_an_ordinary_column(write, heading, cells):
    network = gpurel.read_network(write(ring_with(heading, cells)))
    assert len(network.edges) == 3
    assert "one_way" not in network.attributes


@pytest.mark.parametrize("keep", [None, "status!=retired", "phase=built"])
def test_one_advice_settles_two_columns(write, keep):
    assert as_advised(write(TWO_COLUMNS), "keep", keep=keep).edges == (("a", "b"), ("b", "c"))


def test_keep_all_revives_nothing_that_is_out_of_service(write):
    path = write(ring_with("in_service", "1|1|0"))
    assert len(gpurel.read_network(path, keep="all").edges) == 2
    assert len(gpurel.read_network(path, keep="in_service=0,1").edges) == 3


def test_the_advice_for_a_frame():
    frame = pd.DataFrame({"from": [*"abc"], "to": [*"bca"], "status": ["ok", None, "retired"]})
    with refused(r"read_network\(frame.*as_is=True"):
        gpurel.unreliability(frame, failure=0.1)
    assert len(as_advised(frame, "keep").edges) == 2


@pytest.mark.parametrize(
    ("heading", "cells"),
    [("parallel", "2||"), ("qty", "2|1|n/a"), ("circuit type", "Double circuit|single|single")],
)
def test_the_advice_for_circuits(write, heading, cells):
    network = as_advised(write(ring_with(heading, cells)), "copies")
    assert network.attributes["id"].tolist() == ["P1", "P1", "P2", "P3"]


@pytest.mark.parametrize("heading", ["direction", "dir", "flow_dir"])
@pytest.mark.parametrize("cells", ["F|T|B", "forward|reverse|"])
def test_marks_of_direction(write, heading, cells):
    network = gpurel.read_network(write(ring_with(heading, cells)))
    assert gpurel.outage(network, failure=0.1, sources=["Aa"]).lost.value == near(0.1 + 0.1 * 0.19)


def test_a_gap_between_two_junctions(write):
    a, b, near_b, c, d = (10, 50), (10.01, 50), (10.010001, 50), (10.01, 50.01), (10.02, 50)
    lines = [([u, v], {}) for u, v in [(a, b), (b, c), (c, a), (near_b, d), (d, c), (c, near_b)]]
    with refused("--snap"):
        gpurel.read_network(write(drawn(lines)))
    assert len(gpurel.read_network(write(drawn(lines)), snap=1).nodes) == 4
    assert len(gpurel.read_network(write(drawn([*lines, ([b, near_b], {})]))).nodes) == 5


@pytest.mark.parametrize(
    ("heading", "other", "hours"),
    [
        ("MTTR_d", "p", 24),
        ("mttr_s", "p", 1 / 3600),
        ("mttr_d", "mttr_c", 1),
        ("repair (summer)", "p", 1),
        ("repair (days, winter)", "p", 24),
    ],
)
def test_a_time(heading, other, hours):
    found = gpurel.unreliability(one_link(heading, 2, **{other: [1]}), mttr=heading, mtbf=100)
    assert found.value == near(2 * hours / (100 + 2 * hours))


@pytest.mark.parametrize("heading", ["rate (10E-6/h)", "rate x10E-6", "10-year failure rate"])
def test_a_rate_with_two_readings(heading):
    with refused("--as-is"):
        gpurel.unreliability(one_link(heading, 3), failure_rate=heading, mttr=10)


def test_three_decimals(write):
    for heading, other in [("km", 12), ("length", 2)]:
        network = gpurel.read_network(write(f"from,to,{heading}\na,b,1.250\nb,c,{other}\n"))
        found = gpurel.reliability(network, failure=0.1, length=heading)
        assert found.value == near(0.9 ** (1.25 + other))
    network = gpurel.read_network(write("from,to,length\na,b,1.250\nb,c,800\n", "mains"))
    with refused("mains.*thousands"):
        gpurel.reliability(network, failure=0.1, length="length")


def test_kinds_in_any_case(write):
    path = write(ring_with("kind", "pipe|pump|pipe"))
    rates = write("kind,rate\nPipe,1\nPUMP,2\n", "rates")
    network = gpurel.read_network(path, links=rates, link_key="kind")
    assert network.attributes["rate"].tolist() == [1, 2, 1]
    with refused("'pipe', 'pump'"):
        gpurel.read_network(path, links=write("kind,rate\nmain,1\n", "rates"), link_key="kind")


@pytest.mark.parametrize(
    ("table", "second"),
    [
        ("hazard,link,prob\nflood,P1,.1\nflood,P2,.2\nquake,P3,.5\n", [0, 0, 0.5]),
        ("quake_id,pipe_id,pf\n1,P1,.1\n1,P2,.2\n2,P3,.5\n", [0, 0, 0.5]),
        ("cause,link,p\nice,P1,.1\nice,P2,.2\nwind,P2,.5\n", [0, 0.5, 0]),
        ("link,hazard,p\nP1,ice,.1\nP2,ice,.2\nP2,wind,.5\n", [0, 0.5, 0]),
    ],
)
def test_events_under_other_headings(write, table, second):
    assert scenarios(write, table) == [[0.1, 0.2, 0], second]


@pytest.mark.parametrize(
    ("table", "chosen", "expected"),
    [
        ("cause,link,p\nice,P1,.1\nice,P2,.2\nwind,P3,.5\n", "p", [[0.1, 0.2, 0.5]]),
        ("id,A,X\nP1,.1,.2\nP2,.1,.2\nP3,.1,.2\n", "AX", [[0.1] * 3, [0.2] * 3]),
    ],
)
def test_naming_the_scenarios_settles_a_doubt(write, table, chosen, expected):
    with refused("after the file"):
        scenarios(write, table)
    assert scenarios(write, table, chosen=[*chosen]) == expected


def test_an_event_with_a_shut_pipe(write):
    table = "event,id,p\na,1,.2\na,3,.2\nb,2,.2\n"
    assert scenarios(write, table, SHUT) == [[0.2, 0], [0, 0.2]]
