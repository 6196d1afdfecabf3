import pytest

import gpurel
from tests.formats.writers import workbook

EDGES = (("Zürich", "St. Gallen"), ("St. Gallen", "007"), ("007", "7"), ("7", "NA"))
VALUES = [0.001, 0.25, 0.999, 0.5]
CLEAN = "from,to,p\nZürich,St. Gallen,0.001\nSt. Gallen,007,0.25\n007,7,0.999\n7,NA,0.5\n"
SEMICOLONS = CLEAN.replace(",", ";").replace("0.", "0,")
ROWS = [[u, v, p] for (u, v), p in zip(EDGES, VALUES, strict=True)]
VARIANTS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "decimal commas": SEMICOLONS,
    "declared separator": "sep=;\n" + SEMICOLONS,
    "quoted decimal commas": CLEAN.replace("0.001", '"0,001"'),
    "title": "Links, as of 2024\n\n" + CLEAN,
    "padded title": "Links;;\n;;\n" + SEMICOLONS,
    "blank rows": CLEAN.replace("\n", "\n,,\n\n"),
    "padded cells": CLEAN.replace(",", " ,\t").replace("\n", "  \n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "capitals": CLEAN.replace("from,to,p", "SOURCE Node,Target node,P"),
    "other order": "\n".join(
        ",".join([c[2], c[1], c[0]]) for c in (row.split(",") for row in CLEAN.splitlines())
    ),
    "notations": CLEAN.replace("0.001", "1e-3").replace("0.999", "99.9%").replace("0.25", "25 %"),
    "units": CLEAN.replace("p\n", "p\n-,-,per year\n"),
    "full-width digits": CLEAN.replace("0.25", "\uff10\uff0e\uff12\uff15"),
    "comments": "# made by hand\n" + CLEAN + "# the end, really, yes\n",
    "header in a comment": "# " + CLEAN,
    "repeated header": CLEAN.replace("007,7", "from,to,p\n007,7"),
    "blanks": CLEAN.replace("St. Gallen", '"St. Gallen"').replace(",", "  ").replace("0.", "0,"),
    "workbook": lambda: workbook(
        notes=[["read me"]],
        links=[["Links"], [], [None, "From", "To", "p"], *([None, *row] for row in ROWS)],
    ),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_each_variant_reads_as_the_clean_file(write, name):
    content = VARIANTS[name]
    network = gpurel.read_network(write(content() if callable(content) else content))
    columns = {name.lower(): values.tolist() for name, values in network.attributes.items()}
    assert (network.edges, columns) == (EDGES, {"p": VALUES})


@pytest.mark.parametrize(
    ("text", "keywords", "edges"),
    [
        ("a b\nb c\n", {}, "ab bc"),
        ("a,b\nc,d\n", {}, "ab cd"),
        ("u v\nv w\n", {}, "uv vw"),
        ("u,v\n1,2\n", {}, "12"),
        ("1 2 # first\n% note\n2\t3\n", {}, "12 23"),
        ("1 2\t0.5\n2 3\t0.5\n", {}, "12 23"),
        ("1 2\n2 3 0.5\n", {}, "12 23"),
        ("1 2 0.1\n2 3 0.1\n3 1 0.1\n", {}, "12 23 31"),
        ("left,right\n1,2\n", {}, "12"),
        ("id,bus0,bus1\nL,1,2\n", {}, "12"),
        ("km,here,there\n5,a,b\n", {"source": "Here", "target": "there"}, "ab"),
        ("5,a,b\n", {"source": "column3", "target": "column2"}, "ba"),
        ("4 3\n1 2\n2 3\n3 4\n", {"header": True}, "12 23 34"),
        ("4 3\n1 2\n2 3\n3 4\n", {"header": False}, "43 12 23 34"),
        ("from,to\na,b\n#a,b\n", {"comments": True}, "ab"),
        ("a b\nb a\nb c\nc b\nc c\n", {}, "ab bc cc"),
        ("a b\nb a\n", {"fold": False}, "ab ba"),
        ("a b\nb a\n", {"directed": True}, "ab ba"),
        ("a b 1\nb a 2\n", {}, "ab ba"),
        ("a b\nb a\nb c\n", {}, "ab ba bc"),
        ("a b\na b\nb a\nb a\n", {}, "ab ab"),
        ("# Directed graph\na b\nb a\n", {"directed": False}, "ab"),
    ],
)
def test_what_is_a_link(write, text, keywords, edges):
    assert " ".join(map("".join, gpurel.read_network(write(text), **keywords).edges)) == edges


def test_a_node_may_start_like_a_comment(write):
    assert gpurel.read_network(write("from,to\n#1,a\na,#2\n")).edges == (("#1", "a"), ("a", "#2"))


@pytest.mark.parametrize(
    "other", ["ZÜRICH HB", "Zürich\xa0HB", "Zurich HB", "Zürich  HB", "Zürich-HB."]
)
def test_names_that_look_alike_are_a_doubt(write, other):
    path = write(f"from,to\nZürich HB,a\na,{other}\n")
    with pytest.raises(gpurel.InputError, match=r"'Zürich HB' and .* look alike"):
        gpurel.read_network(path)
    assert len(gpurel.read_network(path, as_is=True).nodes) == 3


def test_konect(write):
    assert gpurel.read_network(write("% sym unweighted\n% 1 3 3\n1 2\n")).nodes == ("1", "2", "3")
    assert gpurel.read_network(write("% asym unweighted\n1 2\n")).directed
    assert gpurel.read_network(write("% bip unweighted\n1 1\n")).edges == (("left 1", "right 1"),)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no links"),
        ("from,to\n", "no links"),
        ("a b\nc\nd e\n", "line 2: a link needs two nodes"),
        ("from,to\na,b\nc,\n", "line 3: a link needs two nodes"),
        ("from,to,p\na,b,0,5\n", "line 2: this row has 4 cells"),
        ('from,to\na,"b\nc,d\n', "line 2: a quote is not closed"),
        ("km,here,there\n5,a,b\n", "--source and --target.*'here'"),
        ("from id,to id,from name,to name\n1,2,a,b\n", "--source and --target"),
        ("from,to\na,b\n#a,b\n", "line 3.*--no-comments"),
        ("site,peer\nab,cd\ncd,ef\nef,ab\n", "line 1.*--header"),
        ("4 3\n1 2\n2 3\n3 4\n", "numbers of nodes and links"),
        ("0 1 1\n1 0 1\n1 1 0\n", "adjacency matrix"),
        (",a,b\na,0,1\nb,1,0\n", "adjacency matrix"),
        ("4 4\n2 3\n1 3\n1 2 4\n3\n", "METIS"),
        ("3 3\n2 3\n1 3\n1 2\n", "METIS"),
        ("a b c d\nb c\n", "adjacency list"),
        ("<NUMBER OF ZONES> 2\n<END OF METADATA>\n1 2 ;\n", "TNTP"),
        ('// mine\n{"nodes": [], "links": []}', "malformed or truncated JSON"),
        ("graph G {\na -- b\n}\n", "DOT"),
        ("% sym unweighted\n% 3 3 3\n1 2\n", "truncated"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\r" + bytes(range(40)), "not a text file"),
        (b"\xd0\xcf\x11\xe0", "xlsx"),
        (lambda: workbook(one=[["from", "to"], [1, 2]], two=[["from", "to"], [1, 3]]), "--sheet"),
    ],
)
def test_what_is_refused(write, content, cause):
    with pytest.raises(gpurel.InputError, match=cause):
        gpurel.read_network(write(content() if callable(content) else content))


def test_a_column_is_a_probability_only_when_it_is_named(write):
    network = gpurel.read_network(write("from,to,failure,km\na,b,0.5,7\nb,c,oops,9\nc,a,,9\n"))
    with pytest.raises(gpurel.InputError, match="'failure', 'km'"):
        gpurel.reliability(network)
    with pytest.raises(gpurel.InputError, match=r"line 3: edge \('b', 'c'\).*'oops'"):
        gpurel.reliability(network, failure="failure")
