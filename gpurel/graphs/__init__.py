"""Algorithms on graphs that know nothing of runs or methods."""
