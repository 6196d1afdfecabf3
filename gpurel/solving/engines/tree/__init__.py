"""Elimination on a tree, which is exact or gives sure bounds. docs/bounds.md explains it."""
