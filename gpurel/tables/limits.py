"""Bounds on what a file may ask for. docs/formats.md lists them."""

BYTES = 1 << 28  # after decompression
NODES = 5_000_000
EDGES = 20_000_000
COLUMNS = 1000
FIELDS = 100_000_000  # edges times columns
LINE = 1 << 20  # characters, in the formats that go by lines
NESTING = 100
