"""Rare failures with an interval that holds. docs/coarsening.md has the proof."""
