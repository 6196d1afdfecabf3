"""For many small sets of vertices, the exact chance that each member has a path out of its set."""
