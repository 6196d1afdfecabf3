"""The report, in a real browser."""

import json
import shutil

import pytest

import gpurel
from tests.places import EXAMPLE, need

TOWN = EXAMPLE.with_name("town.inp")
RATES = "--failure-rate", 3e-4, "--length", "length", "--mttr", 8, "--demand", "demand"


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    need(program, "Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        opened = playwright.chromium.launch(executable_path=program)
        yield opened
        opened.close()


@pytest.fixture
def report(browser, command, tmp_path):
    """Write a report and open it. It must log no error, and ask for nothing but itself."""
    context, events = browser.new_context(offline=True), []
    path = tmp_path / "report.html"

    def opened(*words):
        status, _, err = command("report", *words, "--output", path)
        assert status == 0, err
        page = context.new_page()
        for name in ("console", "pageerror", "dialog"):
            page.on(name, events.append)
        page.on("request", lambda request: request.url == path.as_uri() or events.append(request))
        page.goto(path.as_uri())
        return page

    yield opened
    context.close()
    assert events == []


def click_node(page, name):
    left, top = page.evaluate("name => map.placeOf(names.indexOf(name))", name)
    page.click("#map", position={"x": left, "y": top})


def details(page):
    return dict(
        zip(
            *(page.locator(f"#details {tag}").all_inner_texts() for tag in ("dt", "dd")),
            strict=True,
        )
    )


def test_a_click_shows_a_nodes_numbers_and_lights_its_causes(report):
    page, town = report(TOWN, *RATES), gpurel.read_network(TOWN)
    truth = gpurel.outage(town, failure_rate=3e-4, length="length", mttr=8)
    click_node(page, "Cannery")
    at, shown = town.nodes.index("Cannery"), details(page)
    assert shown["Out in a year"] == f"{8760 * truth.probability[at]:.3g} h"
    assert shown["Outages a year"] == f"{truth.frequency[at]:.3g}"
    assert page.locator("#details li button").first.inner_text() == "P59 (Old13 \u2013 Port2)"
    assert town.edges.index(("Old13", "Port2")) in page.evaluate("map.lit.links")
    page.locator("#details li button").first.click()
    assert (len(page.evaluate("map.lit.links")), at in page.evaluate("map.lit.out")) == (1, True)
    assert "Old13 and Port2 never failed, the loss would fall by 75%" in page.inner_text("#summary")
    assert "--failure-rate 0.0003" in page.inner_text("#assumptions code")


def test_the_keyboard_alone_searches_pans_and_sorts(report):
    page = report(TOWN, *RATES)
    page.locator("#search").press_sequentially("schoo")
    page.keyboard.press("Enter")
    assert page.inner_text("#details h3") == "School"
    x, zoom = page.evaluate("[map.x, map.zoom]")
    page.focus("#map")
    page.keyboard.press("ArrowRight")
    page.keyboard.press("+")
    assert page.evaluate(f"map.x > {x} && map.zoom > {zoom}")
    first = page.locator("#nodes tbody button").first
    assert first.inner_text() == "Farm"
    page.locator("#nodes th button").first.press("Enter")
    assert first.inner_text() == "Cannery"
    page.locator("#items tbody button").first.press("Enter")
    assert details(page)["Share of the loss"] == "75.1%"


def test_it_fits_a_phone_and_prints(report):
    page = report(TOWN, *RATES)
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.pdf().startswith(b"%PDF")


def test_names_stay_text(report, write):
    names = [
        "</script><script>alert(1)</script>",
        "<!--<script>",
        "<img src=x onerror='alert(2)'>$data",
    ]
    column = '<b>"p"</b>'
    links = [
        {"source": u, "target": v, column: 0.1, "duct": u}
        for u, v in zip(names, [*names[1:], "a"], strict=True)
    ]
    path = write(
        json.dumps({"nodes": [{"id": x} for x in (*names, "a")], "links": links}), '<i>"&.json'
    )
    page = report(
        path,
        "--sources",
        "a",
        "--failure",
        column,
        "--risks",
        "duct",
        "--risk-failure",
        0.01,
        "--as-is",
    )
    assert page.inner_text("h1") == 'Reliability of <i>"&.json'
    assert page.locator("#nodes tbody button").all_inner_texts() == [*names, "a"]
    click_node(page, names[0])
    assert page.inner_text("#details h3") == names[0]
    assert (column in page.inner_text("#assumptions"), page.locator("img, b, i").count()) == (
        True,
        0,
    )


def test_a_part_that_cannot_be_had_is_left_out_with_the_reason(report, write):
    ring = write("".join(f"{v} {(v + 1) % 1500}\n" for v in range(1500)))
    page = report(ring, "--failure", 1e-5)
    reasons = page.inner_text("#left-out")
    assert "more than 1,000,000" in reasons
    assert [page.is_visible(f"#{name}") for name in ("nodes", "items", "cuts")] == [
        False,
        True,
        False,
    ]
    click_node(page, "7")
    assert page.locator("#details h3").count() == 1


def test_bad_input_writes_no_report(command, tmp_path):
    status, _, err = command(
        "report", TOWN, "--failure", "nothing", "--output", tmp_path / "a.html"
    )
    assert (status, "no attribute 'nothing'" in err, list(tmp_path.iterdir())) == (2, True, [])


def test_a_link_shows_its_segment_and_a_tie_is_open(report):
    feeder, nodes, switches = map(
        EXAMPLE.with_name, ("feeder.csv", "feeder_nodes.csv", "switches.csv")
    )
    flags = "--nodes", nodes, "--isolators", switches, "--sources", "Substation"
    page = report(feeder, *flags, "--failure-rate", 0.1, "--mttr", 5)
    page.locator("#items tbody button", has_text="L3").click()
    assert "2 isolators around it: L3 at Market, T1 at Heath" in page.inner_text("#details")
    assert "The repair cuts off Bridge." in page.inner_text("#details")
    assert page.evaluate("[map.lit.links, [...isolators.ties]]") == [[2, 9], [19]]
    assert "hollow circles are open ties" in page.inner_text("#caption")
    assert "until switches restore them" in page.inner_text("#assumed")


def test_a_feeder_gets_its_indices_and_a_table_by_feeder(report):
    feeder, nodes, switches = map(
        EXAMPLE.with_name, ("feeder.csv", "feeder_nodes.csv", "switches.csv")
    )
    flags = "--nodes", nodes, "--isolators", switches, "--sources", "Substation"
    rates = "--failure-rate", 0.1, "--length", "km", "--mttr", 5, "--demand", "customers"
    page = report(feeder, *flags, *rates)
    assert page.inner_text("#headline").startswith(
        "For each customer, SAIFI is 0.518 interruptions a year, and SAIDI is 1.36 h a year."
    )
    rows = [row.split("\t")[:3] for row in page.locator("#feeders tbody tr").all_inner_texts()]
    assert rows == [["L1", "1.37 h", "0.473"], ["L6", "1.36 h", "0.57"]]


@pytest.mark.parametrize(("flags", "share"), [((), "99.899%"), (("--sources", "Alder"), "99.99")])
def test_a_backbone_gets_its_availability_and_no_word_of_valves(report, flags, share):
    page = report(EXAMPLE.with_name("backbone.csv"), "--failure", 0.001, *flags)
    assert f"availability is {share}" in page.inner_text("#summary")
    assert not any(word in page.inner_text("body") for word in ("valve", "breaker", "SAIFI"))
    assert not page.is_visible("#feeders")
