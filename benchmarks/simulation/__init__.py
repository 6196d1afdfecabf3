"""Timing the CUDA kernels in GPGPU-Sim 4.2, which the user has built. See docs/cuda.md."""
