"""Rare failures by the merge process, with an approximate interval."""
