"""Runs the unchanged CUDA source on the CPU, behind a stand-in for CuPy."""
