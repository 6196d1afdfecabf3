"""The reference backend: the lockstep round as whole-array operations, written to be read.

A bit array has a row for each arc, vertex or column and a uint32 for each group of 32 chains.
"""
