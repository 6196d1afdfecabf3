"""Formats of graph software, one reader in each file."""
