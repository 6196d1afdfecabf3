"""Columns and headings that have two readings, and their ordinary neighbours."""

import pytest

import gpurel
from tests.formats.test_doubts import near, one_link, refused, ring_with


@pytest.mark.parametrize(
    ("heading", "cells", "keep"),
    [
        ("state", "A|A|X", "state=A"),
        ("Line State", "1|1|2", "Line State=1"),
        ("state", "open|open|closed", "state=open"),
        ("open", "yes|yes|no", "open=yes"),
        ("open", "0|0|1", "open=0"),
        ("is_open", "||x", "is_open!=x"),
        ("Closed", "true|true|false", "Closed=true"),
    ],
)
def test_a_state_or_a_position_is_doubted_and_its_remedy_works(write, heading, cells, keep):
    path = write(ring_with(heading, cells))
    with refused(f"--keep '{keep}'"):
        gpurel.read_network(path)
    assert gpurel.read_network(path, keep=keep).edges == (("Aa", "Bb"), ("Bb", "Cc"))
    assert len(gpurel.read_network(path, keep="all").edges) == 3


@pytest.mark.parametrize(
    ("heading", "cells"),
    [("state", "TX|TX|OK"), ("state", "A|A|A"), ("open", "1|1|1"), ("opened", "1998|2004|1998")],
)
def test_an_ordinary_column_is_not(write, heading, cells):
    assert len(gpurel.read_network(write(ring_with(heading, cells))).edges) == 3


def share_down(heading):
    network = one_link(heading, 20, km=[1])
    length = "km" if "km" in heading else None
    return gpurel.unreliability(network, failure_rate=heading, length=length, mttr=1)


@pytest.mark.parametrize(
    "heading",
    ["failures (2015-2024)", "breaks_2015_2024", "faults 2015-24", "breaks per km (2015-2024)"],
)
def test_a_count_over_some_years_is_doubted(heading):
    with refused(r"all those years.*--as-is"):
        share_down(heading)


@pytest.mark.parametrize(
    ("heading", "yearly"),
    [
        ("failures per 10 years (2015-2024)", 2),
        ("failures per year (2015-2024)", 20),
        ("failure rate (2015-2024)", 20),
        ("failures (2024)", 20),
    ],
)
def test_a_heading_that_gives_its_period_is_used(heading, yearly):
    assert share_down(heading).value == near(yearly / (8760 + yearly))
