"""The fast CPU backend: bundles of 512 chains in vector registers, then a search for the rest.

A bit array holds WORDS consecutive uint64 for each arc, vertex or column.
"""
