"""Exact samples of the networks that survive."""
