"""What a table or a map states is used, and what has two readings is refused with its remedy."""

import json
import logging

import networkx as nx
import pandas as pd
import pytest

import gpurel
from gpurel.formats.side.scenarios import read_scenarios
from tests.formats.writers import features

RING = "id,from,to\nP1,Aa,Bb\nP2,Bb,Cc\nP3,Cc,Aa\n"
CORNERS = [(10, 50), (10.01, 50), (10.01, 50.01), (10, 50.01)]
MAINS = [
    (CORNERS[:2], {"from": "Works", "to": "Mill"}),
    (CORNERS[1:3], {"from": "Mill", "to": "End"}),
]


def near(value):
    return pytest.approx(value, rel=1e-9, abs=0)


def refused(cause):
    return pytest.raises(gpurel.InputError, match=cause)


def ring_with(heading, cells):
    rows = zip(RING.split(), [heading, *cells.split("|")], strict=True)
    return "".join(f"{row},{cell}\n" for row, cell in rows)


def drawn(shapes):
    """Each is a list of places or a single one, and its properties."""
    return features(
        *(("LineString" if isinstance(at, list) else "Point", at, values) for at, values in shapes)
    )


def one_link(heading, value, **others):
    return gpurel.Network([("a", "b")], attributes={heading: [value], **others})


@pytest.mark.parametrize(
    ("heading", "cells", "remedy"),
    [
        ("status", "active|active|abandoned", "--keep 'status=active'"),
        ("Status", "in Betrieb|in Betrieb|stillgelegt", "--keep 'Status=in Betrieb'"),
        ("LIFECYCLE", "In Service|Spare|Proposed", "--keep 'LIFECYCLE=In Service,Spare'"),
        ("remark", "||Decommissioned 2019", "--keep"),
        ("phase", "existing|existing|planned", "--keep 'phase=existing'"),
        ("enabled", "1|1|0", "--keep 'enabled=1'"),
        ("is_retired", "no|no|yes", "--keep 'is_retired=no'"),
        ("circuits", "1|2|", "--copies"),
        ("No. of lines", "2|2|2", "--copies"),
        ("n_parallel", "1|3|1", "--copies"),
    ],
)
def test_a_column_in_doubt(write, heading, cells, remedy):
    path = write(ring_with(heading, cells))
    with refused(f"{remedy}.*--as-is"):
        gpurel.read_network(path)
    assert len(gpurel.read_network(path, as_is=True).edges) == 3


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("status", "planned|planned|planned"),
        ("status", "Active|In service|"),
        ("state", "Ohio|Iowa|Ohio"),
        ("maintenance", "planned|unplanned|planned"),
        ("buried", "1|0|1"),
        ("cv", "1|0|1"),
        ("survey_status", "done|due|done"),
        ("circuit", "1|2|3"),
        ("circuits", "480|24|1920"),
        ("cables", "3|6|3"),
    ],
)
def test_an_ordinary_column_is_read_without_a_word(write, caplog, heading, cells):
    assert len(gpurel.read_network(write("Title of it\n" + ring_with(heading, cells))).edges) == 3
    assert not [record for record in caplog.records if record.levelno > logging.INFO]


def test_keep_settles_a_status(write):
    path = write(ring_with("status", "active|spare|retired"))
    kept = [gpurel.read_network(path, keep=x).edges for x in ("status=active,spare", "all")]
    assert [*map(len, kept)] == [2, 3]


def test_rows_that_are_mostly_mirrored(write):
    path = write("from,to\nAa,Bb\nBb,Aa\nBb,Cc\nCc,Bb\nCc,Aa\n")
    with refused("--fold"):
        gpurel.read_network(path)
    assert [len(gpurel.read_network(path, fold=x).edges) for x in ("pairs", False)] == [3, 5]


@pytest.mark.parametrize(
    ("heading", "in_a_year"),
    [
        ("failure rate (%/yr)", 0.01),
        ("rate % per year", 0.01),
        ("rate (%) per year", 0.01),
        ("rate (per cent p.a.)", 0.01),
        ("rate [‰/a]", 0.001),
        ("failures per 10^6 h", 8760e-6),
        ("failures per 10⁶ h", 8760e-6),
        ("failures/1e6 hours", 8760e-6),
        ("failures per 1 000 000 h", 8760e-6),
        ("rate (per million hours)", 8760e-6),
        ("lambda (10⁻⁶ h⁻¹)", 8760e-6),
        ("lambda x 1e-6 /h", 8760e-6),
        ("rate (FPMH)", 8760e-6),
        ("rate_fit", 8760e-9),
        ("failures per 2.5 years", 0.4),
        ("breaks_5yr", 0.2),
        ("failures in 10 years", 0.1),
        ("monthly failures", 12),
        ("rate (f/yr)", 1),
        ("rate (2019)", 1),
        ("rate per year 2019", 1),
        ("rate x1e-3 (1/yr)", 0.001),
        ("rate_a", 1),
        ("rate_2", 1),
        ("5-year failures", 0.2),
        ("faults 10 yr total", 0.1),
        ("rate_pct", 0.01),
        ("rate (assumed)", 1),
        ("rate (CIGRE)", 1),
        ("rate (base case)", 1),
        ("rate (1/h) (assumed)", 8760),
        ("lambda_d", 1),
    ],
)
def test_a_rate_is_parsed_whole(heading, in_a_year):
    found = gpurel.unreliability(one_link(heading, 3), failure_rate=heading, mttr=10).value
    assert found == near(30 * in_a_year / (8760 + 30 * in_a_year))


@pytest.mark.parametrize(
    ("heading", "in_a_year"),
    [
        ("faults per 100 km (1/yr)", 0.02),
        ("faults (1/(km·a))", 2),
        ("faults_100km_yr", 0.02),
        ("faults per 100 circuit km-year", 0.02),
        ("faults (km⁻¹ yr⁻¹)", 2),
        ("rate (FIT/km)", 2 * 8760e-9),
    ],
)
def test_a_rate_for_each_length_is_parsed_whole(heading, in_a_year):
    network = one_link(heading, 3, length_m=[2000])
    found = gpurel.unreliability(network, failure_rate=heading, length="length_m", mttr=10).value
    assert found == near(30 * in_a_year / (8760 + 30 * in_a_year))


@pytest.mark.parametrize(
    ("keyword", "heading"),
    [
        ("failure_rate", "rate per fortnight"),
        ("failure_rate", "rate (k/yr)"),
        ("failure_rate", "rate (x1000/yr)"),
        ("failure_rate", "rate per 1.000 h"),
        ("failure_rate", "rate per 100 poles per year"),
        ("failure_rate", "rate (1/h²)"),
        ("mttr", "repair (shifts)"),
        ("mttr", "repair (working days)"),
        ("failure", "down (h/yr)"),
        ("failure", "down (bp)"),
    ],
)
def test_a_unit_that_is_not_parsed_is_refused(keyword, heading):
    others = {} if keyword == "failure" else {"failure_rate": 1, "mttr": 1}
    with refused("the column"):
        gpurel.unreliability(one_link(heading, 0.5), **others | {keyword: heading})


@pytest.mark.parametrize(
    ("heading", "share"),
    [
        ("p (1e-3)", 5e-4),
        ("p per 1000", 5e-4),
        ("p_24h", 0.5),
        ("p 1% flood", 0.5),
        ("% down", 5e-3),
    ],
)
def test_the_unit_of_a_probability(heading, share):
    assert gpurel.unreliability(one_link(heading, 0.5), failure=heading).value == near(share)


@pytest.mark.parametrize(
    ("heading", "hours"),
    [
        ("days to repair", 24),
        ("repair (min) north", 1 / 60),
        ("mttr year 2020", 1),
        ("mttr (mean)", 1),
    ],
)
def test_the_unit_of_a_time(heading, hours):
    found = gpurel.unreliability(one_link(heading, 2), mttr=heading, mtbf=100).value
    assert found == near(2 * hours / (100 + 2 * hours))


def test_a_percent_sign_in_both_the_heading_and_the_cell_counts_once(write):
    network = gpurel.read_network(write("from,to,rate (%/yr)\na,b,25%\n"))
    assert gpurel.unreliability(network, failure_rate="rate (%/yr)", mttr=8760).value == near(0.2)


def test_lengths_with_no_unit_are_in_that_of_the_rate_unless_too_long():
    keywords = {"failure_rate": "faults per 100 km", "length": "length", "mttr": 8760}
    network = one_link("faults per 100 km", 5, length=[20])
    assert gpurel.unreliability(network, **keywords).value == near(0.5)
    with refused("1200 km long"):
        gpurel.unreliability(one_link("faults per 100 km", 5, length=[1200]), **keywords)


@pytest.mark.parametrize("mark", ";,\t")
def test_a_point_that_may_mark_thousands_is_a_doubt_once_it_is_used(write, mark):
    nodes = write("node,use\nAa,0\nBb,1.100\nCc,50\n".replace(",", mark), "nodes")
    keywords = {"failure": 1, "sources": ["Aa"], "demand": "use"}
    network = gpurel.read_network(write(RING), nodes=nodes)
    with refused(r"'1\.100'.*thousands"):
        gpurel.outage(network, **keywords)
    network = gpurel.read_network(write(RING), nodes=nodes, as_is=True)
    assert gpurel.outage(network, **keywords).lost.value == near(51.1)


@pytest.mark.parametrize(
    ("keyword", "table", "cause"),
    [
        ("nodes", "node,use\nAa,0\nBv,1\nCc,2\n", "line 3 .'Bv'.*'Bb'"),
        ("nodes", "node,use\nAa,0\nBb,1\nCc,2\ncc,3\n", "'Cc' and 'cc'"),
        ("links", "id,p\nP1,0.1\nP2,0.1\nP33,0.1\n", "line 4 .'P33'"),
    ],
)
def test_a_row_that_may_be_a_slip(write, keyword, table, cause):
    with refused(cause):
        gpurel.read_network(write(RING), **{keyword: write(table, "side")})


@pytest.mark.parametrize("is_apart", [False, True])
def test_the_meters_on_a_node_add_up_and_its_probability_does_not(write, is_apart):
    meters = [(CORNERS[1], {"use": x, "p": 0.1, "q": x / 100}) for x in (40, 25)]
    meters += [(place, {"use": 2, "p": 0, "q": 0}) for place in CORNERS[:3:2]]
    nodes = write(drawn(meters), "nodes") if is_apart else None
    network = gpurel.read_network(write(drawn(MAINS + meters * (not is_apart))), nodes=nodes)
    keywords = {"failure": 0, "sources": ["Works"], "demand": "use"}
    assert gpurel.outage(network, node_failure="p", **keywords).lost.value == near(6.7)
    with refused("'Mill' differ in 'q'"):
        gpurel.outage(network, node_failure="q", **keywords)


def test_a_meter_beside_its_node(write):
    meters = [(CORNERS[2], {"use": 1}), ((10.01, 50.00001), {"use": 5})]
    with refused("--snap"):
        gpurel.read_network(write(drawn(MAINS)), nodes=write(drawn(meters), "nodes"))
    network = gpurel.read_network(write(drawn(MAINS + meters)))
    with refused("lie on no node"):
        gpurel.outage(network, failure=0.1, sources=["Works"], demand="use")


@pytest.mark.parametrize("years", [[2020] * 4, [2018, 2019, 2020, 2021], [2018, 2019]])
def test_source_and_target_that_are_no_ends(write, years):
    sides = [[CORNERS[at], CORNERS[(at + 1) % 4]] for at in range(len(years))]
    values = [{"source": "survey", "target": year} for year in years]
    path = write(drawn(zip(sides, values, strict=True)))
    with refused("several places.*--snap 0"):
        gpurel.read_network(path)
    assert len(gpurel.read_network(path, snap=0).nodes) == min(4, len(years) + 1)
    assert "survey" in gpurel.read_network(path, source="source", target="target").nodes


def test_a_named_line_may_be_drawn_backwards_and_short(write):
    lines = [MAINS[0], ([CORNERS[2], (10.0101, 50.0001)], MAINS[1][1])]
    assert gpurel.read_network(write(drawn(lines))).nodes == ("Works", "Mill", "End")


@pytest.mark.parametrize("key", ["kind", "material"])
def test_a_row_for_each_kind(write, key):
    path = write("from,to,kind,material\na,b,line,Cu\nb,c,trafo,Cu\nc,d,line,Al\n")
    rates = f"{key},per km,each\nline,0.1,\ntrafo,,2\nCu,0.3,\nAl,,4\n"
    found = gpurel.read_network(path, links=write(rates, "rates"), link_key=key).attributes
    expected = [0.1, None, 0.1] if key == "kind" else [0.3, 0.3, None]
    assert found["per km"].tolist() == expected


@pytest.mark.parametrize(("marks", "lost"), [("F|B|F", 0.109), ("T|T|B", 0.19), ("TF|FT|", 1)])
def test_one_way_letters(write, marks, lost):
    network = gpurel.read_network(write(ring_with("DIR", marks)))
    failure = [0.1, 0.1, 0.1] if marks[0] != "F" else [0.109, 0.5, 0.5]
    found = gpurel.outage(network, failure=failure, sources=["Aa"], one_way="DIR", demand={"Bb": 1})
    assert found.lost.value == near(lost)


def test_f_and_t_alone_have_two_readings(write):
    network = gpurel.read_network(write(ring_with("DIR", "F|T|F")))
    with refused("false and true"):
        gpurel.outage(network, failure=0.1, sources=["Aa"], one_way="DIR")


def test_the_traffic_of_node_link_json(write):
    graph = nx.path_graph(3)
    graph.graph["demands"] = {0: {1: 10, 2: 5}}
    network = gpurel.read_network(write(json.dumps(nx.node_link_data(graph, edges="edges"))))
    assert gpurel.pair_outage(network, failure=0.1).lost.value == near(10 * 0.1 + 5 * 0.19)


@pytest.mark.parametrize(
    "table",
    [
        "event,link,p\ncalm,P1,0.1\ngale,P3,0.5\ngale,P1,0.2\n",
        "p;from;to;Scenario\n0,1;Aa;Bb;calm\n0,5;Aa;Cc;gale\n0,2;Aa;Bb;gale\n",
        "id,wind,p (%)\nP1,calm,10\nP2,calm,0\nP3,calm,0\nP1,gale,20\nP2,gale,0\nP3,gale,50\n",
        "id,calm,year 2040,gale,length\nP1,0.1,0,0.2,0.5\nP2,0,0,0,0.5\nP3,0,0,0.5,0.5\n",
    ],
)
def test_scenarios(write, table):
    network, path = gpurel.read_network(write(RING)), str(write(table, "storms"))
    values, names = read_scenarios(path, network, False, None, ())
    expected = {"calm": [0.1, 0, 0], "gale": [0.2, 0, 0.5]}
    expected |= {"year 2040": [0, 0, 0]} if "year" in table else {}
    assert dict(zip(names, values.tolist(), strict=True)) == expected


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("event,link,p\ncalm,P1,0.1\ncalm,P1,0.2\n", "also on line 2"),
        ("event,link,p\ncalm,P1,0.1\ngale,P1,0.1\ngale,P9,0.2\n", "'P9' matches no link"),
        ("event,link,p\ngale,P1,0.1\nGale,P2,0.2\n", "look alike"),
        ("event,link,p,weight\ncalm,P1,0.1,9\ngale,P1,0.2,1\n", "--weights"),
        ("id,calm,load high\nP1,0.1,0.2\nP2,0,0\nP3,0,0\n", "'load high' is left out"),
    ],
)
def test_scenarios_in_doubt(write, table, cause):
    with refused(cause):
        read_scenarios(
            str(write(table, "storms")), gpurel.read_network(write(RING)), False, None, ()
        )


def test_ends_beside_scenarios_that_are_numbered_as_the_links_are(write):
    table = write("u,v,1,2,3\nAa,Bb,.1,.2,.3\nBb,Cc,.1,.2,.3\nCc,Aa,.1,.2,.3\n", "storms")
    network = gpurel.read_network(write(RING.replace("P", "")))
    assert read_scenarios(str(table), network, False, None, ())[0][0].tolist() == [0.1] * 3


@pytest.mark.parametrize(
    "top", ["Town links, 2024\nfrom,to", "Town links, 2024\n# from,to", "Report,3,2024\nfrom,to,p"]
)
def test_a_title_that_is_as_wide_as_the_table(write, top):
    rows = "".join(f"\n{pair}" + ",0.5" * top.endswith("p") for pair in ("a,b", "b,c"))
    assert gpurel.read_network(write(top + rows)).nodes == ("a", "b", "c")


@pytest.mark.parametrize("top", ["# id,p\n,%", "Town links, 2024\n# id,p (%)"])
def test_a_header_in_a_comment_beside_a_title_or_units(write, top):
    network = gpurel.read_network(write(RING), links=write(f"{top}\nP1,10\nP2,10\nP3,10\n", "side"))
    name = next(name for name in network.attributes if name.startswith("p"))
    assert gpurel.reliability(network, failure=name).value == near(0.972)


def test_frames():
    frame = pd.DataFrame(
        {"source": [*"aab"], "target": [*"bcc"], "id": [2, 1, 0], "p": [0.1, 0.2, 1]}
    )
    indexed = frame.set_index(["source", "target"])
    total = pd.concat([frame, pd.DataFrame([["Total", 3, 3, 1.3]], columns=frame.columns)])
    for each in (indexed, total):
        assert gpurel.reliability(each, failure="p").value == near(0.72)
    with refused("fit both"):
        gpurel.reliability(frame, failure=pd.Series(frame.p.to_numpy(), frame.id.to_numpy()))
    with refused("not in the order"):
        gpurel.Network(indexed.index.tolist(), attributes={"p": indexed.p[::-1]})
