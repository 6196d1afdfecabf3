"""Minimal cut sets. docs/cuts.md explains the search, and why it misses none."""
