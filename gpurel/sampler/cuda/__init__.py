"""The CUDA backend: the kernels in kernels/, launched through CuPy."""
