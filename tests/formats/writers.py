"""A multigraph on the nodes 1 to n, with a probability for each edge, in each format."""

import csv
import io
import json

import networkx as nx


def _lines(*parts):
    return "".join(
        f"{line}\n" for part in parts for line in ([part] if isinstance(part, str) else part)
    )


def _graph(n, edges):
    graph = nx.MultiGraph()
    graph.add_nodes_from(range(1, n + 1))
    graph.add_edges_from((u, v, {"p": p}) for u, v, p in edges)
    return graph


def table(rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return text.getvalue()


def workbook(**sheets):
    import openpyxl

    book, data = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


def gml(n, edges):
    nodes = (f'node [ id {v} label "same" ]' for v in range(1, n + 1))
    return _lines(
        "graph [", nodes, (f"edge [ source {u} target {v} p {p} ]" for u, v, p in edges), "]"
    )


def matpower(n, edges):
    buses = (f"\t{v}\t1\t0; % a comment ]" for v in range(1, n + 1))
    branches = (f"{u}, {v}, {p}, 0 0 0 0 0 0 0 1;" for u, v, p in edges)
    return _lines(
        "function mpc = case", "mpc.bus = [", buses, "];", "mpc.branch = [", branches, "];"
    )


def epanet(n, edges):
    pipes = (f" P{i} {u} {v} {p} ;" for i, (u, v, p) in enumerate(edges))
    return _lines("[Pipes]", pipes, "[junctions]", ";ID", map(str, range(1, n + 1)), "[END]")


def sndlib(n, edges):
    links = (f"  L{i} ( {u} {v} ) 0 0 0 0 ( )" for i, (u, v, _) in enumerate(edges))
    nodes = (f"  {v} ( 0 {v} )" for v in range(1, n + 1))
    demands = ["DEMANDS (", " D ( 1 2 ) 1 1 UNLIMITED", ")"]
    return _lines("?SNDlib native format", "NODES (", nodes, ")", "LINKS (", links, ")", demands)


def sndlib_xml(n, edges):
    links = (f"<link><source>{u}</source><target>{v}</target></link>" for u, v, _ in edges)
    nodes = (f'<node id="{v}"/>' for v in range(1, n + 1))
    demand = "<demand><source>1</source><target>2</target></demand>"
    return _lines(
        "<network><networkStructure>", nodes, links, "</networkStructure>", demand, "</network>"
    )


HEADER = [("source", "target", "p")]

# For each format: the writer, the column of the probabilities, and whether it lists its nodes.
WRITERS = {
    "edgelist": (
        lambda n, edges: _lines("# source target p", (f"{u} {v} {p}" for u, v, p in edges)),
        "p",
        False,
    ),
    "csv": (lambda n, edges: table(HEADER + edges), "p", False),
    "tsv": (lambda n, edges: table(HEADER + edges, "\t"), "p", False),
    "excel": (lambda n, edges: workbook(links=HEADER + edges), "p", False),
    "gml": (gml, "p", True),
    "graphml": (lambda n, edges: _lines(nx.generate_graphml(_graph(n, edges))), "p", True),
    "json": (
        lambda n, edges: json.dumps(
            {
                "nodes": [{"id": v} for v in range(1, n + 1)],
                "links" if n % 2 else "edges": [
                    {"source": u, "target": v, "p": p} for u, v, p in edges
                ],
            }
        ),
        "p",
        True,
    ),
    "pajek": (
        lambda n, edges: _lines(f"*Vertices {n}", "*Edges", (f"{u} {v} {p}" for u, v, p in edges)),
        "weight",
        True,
    ),
    "matrixmarket": (
        lambda n, edges: _lines(
            "%%MatrixMarket matrix coordinate real symmetric",
            f"{n} {n} {len(edges)}",
            (f"{u} {v} {p}" for u, v, p in edges),
        ),
        "value",
        True,
    ),
    "dimacs": (
        lambda n, edges: _lines(
            "c", f"p edge {n} {len(edges)}", (f"e {u} {v} {p}" for u, v, p in edges)
        ),
        "weight",
        True,
    ),
    "relnet": (
        lambda n, edges: _lines("p g", (f"e {u} {v} {p}" for u, v, p in edges)),
        "survival",
        False,
    ),
    "matpower": (matpower, "r", True),
    "epanet": (epanet, "length", True),
    "sndlib": (sndlib, None, True),
    "sndlib-xml": (sndlib_xml, None, True),
}
