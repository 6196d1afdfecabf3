"""Network reliability and exact samples of connected subgraphs, by cluster popping.

>>> ring = nx.cycle_graph(4)
>>> print(gpurel.reliability(ring, failure=0.5))
0.3125 (exact)
"""

import lazy_loader

__version__ = "0.1.0"

# The names in __init__.pyi are imported on first use, so that `gpurel --help` need not load Numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
