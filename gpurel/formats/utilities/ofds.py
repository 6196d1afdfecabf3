"""The JSON of the Open Fibre Data Standard (OFDS): a network, or a package of networks."""

from gpurel.formats.draft import Builder, Draft
from gpurel.formats.maps.earth import DEGREES
from gpurel.tables.numbers import position_among, scalars
from gpurel.tables.source import Source
from gpurel.text.names import name_of
from gpurel.text.wording import counted

_ENDS = ("start", "end")


def read(source: Source) -> Draft:
    """Spans are links. An id holds only within its network, so several networks prefix theirs."""
    is_package = isinstance(source.document, dict) and "networks" in source.document
    networks = source.objects("networks") if is_package else [source.document]
    builder = Builder(source)
    for number, network in enumerate(networks):
        nodes, spans = (source.objects(key, network) for key in ("nodes", "spans"))
        prefix = f"{name_of(network.get('id', number))}/" * (len(networks) > 1)
        for node in nodes:
            name, location = prefix + name_of(node.get("id")), node.get("location")
            point = position_among(location) if isinstance(location, dict) else None
            builder.node(name, None, scalars(node, "id"), point, node.get("name"))
        joined = [span for span in spans if all(span.get(end) is not None for end in _ENDS)]
        for span in joined:
            u, v = (prefix + name_of(span[end]) for end in _ENDS)
            builder.link(u, v, None, scalars(span, *_ENDS))
        if loose := len(spans) - len(joined):
            cause = f"{counted(loose, 'span')} with no start or no end would be left out"
            source.doubt(cause, "name the nodes of each")
    if len(networks) > 1:
        source.note(f"read all {len(networks)} networks of the OFDS package, which share no node")
    draft = builder.finish()
    draft.origin.crs = DEGREES
    draft.origin.remark("fibreLength", unit="km")
    return draft
