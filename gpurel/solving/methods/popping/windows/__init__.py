"""Windows: solve overlapping parts of a core exactly, and score only what escapes them."""
