"""Crude Monte Carlo, bit-sliced on any backend, for answers that are not tiny."""
