"""Splitting a growing cluster, for a tiny R between a few nodes."""
