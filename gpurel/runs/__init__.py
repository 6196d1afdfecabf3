"""Ranges of chains over threads, devices and executors; checkpoints; progress."""
