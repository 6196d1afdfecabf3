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


def raw_case(version, buses, branches, transformers=(), loads=(), generators=(), switches=()):
    """The sections of a PSS/E case, each given as its lines."""
    sections = [
        *[["GENERAL, THRSHZ=0.0001"]] * (version >= 35),
        buses,
        loads,
        *[[]] * (version > 30),
        generators,
        branches,
        *[switches] * (version >= 34),
        transformers,
    ]
    body = (line for section in sections for line in (*section, "0 / END OF DATA"))
    return _lines(f"0, 100.00, {version}, 0, 1, 60.00 / a case", "title", "", body, "Q")


def psse(n, edges):
    buses = [f"{v:6},'BUS {v:<8}', 138.0000,1" for v in range(1, n + 1)]
    return raw_case(33, buses, [f"{u}, {v},'1 ', {p}, 0.1" for u, v, p in edges])


def pandapower_net(**tables):
    """Each table is a header and rows."""

    def frame(header, *rows):
        content = {"columns": header, "index": list(range(len(rows))), "data": rows}
        return {"_module": "pandas", "_class": "DataFrame", "_object": json.dumps(content)}

    frames = {name: frame(*rows) for name, rows in tables.items()}
    return json.dumps({"_module": "pandapower", "_class": "pandapowerNet", "_object": frames})


def pandapower(n, edges):
    buses = [["in_service"], [False], *[[True]] * n]
    return pandapower_net(bus=buses, line=[["from_bus", "to_bus", "length_km"], *edges])


def features(*geometries):
    """Each is a type, coordinates and properties."""
    found = [
        {"type": "Feature", "geometry": {"type": kind, "coordinates": at}, "properties": values}
        for kind, at, values in geometries
    ]
    return json.dumps({"type": "FeatureCollection", "features": found})


def geojson(n, edges):
    lines = (("LineString", [[u, 0], [v, 0]], {"from": u, "to": v, "p": p}) for u, v, p in edges)
    return features(*lines)


def wntr(n, edges):
    nodes = [{"name": str(v), "node_type": "Junction"} for v in range(1, n + 1)]
    links = [{"start_node_name": str(u), "end_node_name": str(v), "length": p} for u, v, p in edges]
    return json.dumps({"nodes": nodes, "links": links})


def tntp(n, edges):
    head = f"<NUMBER OF NODES> {n}", f"<NUMBER OF LINKS> {len(edges)}", "<END OF METADATA>"
    return _lines(*head, (f"\t{u}\t{v}\t{p}\t;" for u, v, p in edges))


def gexf(n, edges):
    declared = '<attributes class="edge"><attribute id="0" title="p" type="double"/></attributes>'
    nodes = (f'<node id="{v}"/>' for v in range(1, n + 1))
    links = (
        f'<edge source="{u}" target="{v}"><attvalues><attvalue for="0" value="{p}"/></attvalues>'
        "</edge>"
        for u, v, p in edges
    )
    start = '<gexf xmlns="http://gexf.net/1.3"><graph>', declared, "<nodes>"
    return _lines(*start, nodes, "</nodes><edges>", links, "</edges></graph></gexf>")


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
    "psse": (psse, "r", True),
    "pandapower": (pandapower, "length_km", True),
    "epanet": (epanet, "length", True),
    "wntr": (wntr, "length", True),
    "geojson": (geojson, "p", False),
    "tntp": (tntp, "capacity", False),
    "gexf": (gexf, "p", True),
    "sndlib": (sndlib, None, True),
    "sndlib-xml": (sndlib_xml, None, True),
}
