"""The exact reliability of many small sets of vertices, each with all else as its root."""
