"""The reference backend: each step for all chains at once, in NumPy, written to be read.

A bit array has a row for each arc, vertex or column and a uint32 for each group of 32 chains.
"""
