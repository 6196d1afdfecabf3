"""Counts of connected spanning subgraphs, and the Tutte polynomial."""
