"""Exact simplifications of a network, and the steps that undo them in a sample."""
