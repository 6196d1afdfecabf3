"""Exact answers on narrow networks, by sweeping a frontier across them."""
