"""Exact answers on narrow networks, by a sweep across them or by elimination on a tree."""
