"""The file in which a run keeps its finished work. docs/checkpoints.md describes the format."""
