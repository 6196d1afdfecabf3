"""The number of spanning trees, which is a determinant."""

import math
from collections.abc import Iterator

import numpy as np

from gpurel.graphs.blocks import split_blocks
from gpurel.graphs.cores import glued
from gpurel.graphs.graph import Graph
from gpurel.native.arrays import Array
from gpurel.native.compiling import kernel
from gpurel.solving.methods.answer import Answer, exactly, whole_number

EXACT_VERTICES = 500

_LARGEST_PRIME = 1 << 25  # products of residues are exact in a double


def spanning_trees(graph: Graph) -> Answer:
    """Count a connected graph's spanning trees: to the last digit, or as a logarithm if large."""
    from scipy.sparse import coo_array, csgraph, linalg

    graph = graph.only(graph.ends[:, 0] != graph.ends[:, 1])
    if graph.edges == graph.vertices - 1:
        return whole_number(1)
    graph = split_blocks(graph)
    degree = np.bincount(graph.ends.ravel())
    graph = glued(graph.only(degree[graph.ends[:, 0]] > 1))  # every tree holds every bridge
    links = coo_array((np.ones(graph.edges), tuple(graph.ends.T)), (graph.vertices,) * 2)
    minor = csgraph.laplacian(links + links.T).tocsc()[1:, 1:]
    if graph.vertices <= EXACT_VERTICES:
        return whole_number(_determinant(minor.toarray()))
    symmetric = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    pivots = linalg.splu(minor, "MMD_AT_PLUS_A", **symmetric).U.diagonal()
    return exactly(math.fsum(np.log(np.abs(pivots))))


def _determinant(matrix: Array) -> int:
    """Find a positive definite integer determinant from its residues. The diagonal bounds it."""
    bound = math.prod(int(entry) for entry in matrix.diagonal())
    value, modulus, primes = 0, 1, _primes()
    while modulus <= bound:
        prime = next(primes)
        residue = _determinant_modulo(np.ascontiguousarray(matrix % prime), prime)
        value += modulus * ((residue - value) * pow(modulus, -1, prime) % prime)
        modulus *= prime
    return value


def _primes() -> Iterator[int]:
    divisors = np.arange(3, math.isqrt(_LARGEST_PRIME) + 1, 2)
    return (odd for odd in range(_LARGEST_PRIME - 1, 0, -2) if (odd % divisors).all())


@kernel
def _determinant_modulo(matrix: Array, prime: int) -> int:
    """Gaussian elimination on residues that lie between -prime and prime."""
    size, result = len(matrix), 1
    for column in range(size):
        below = column
        while below < size and matrix[below, column] == 0:
            below += 1
        if below == size:
            return 0
        top = matrix[column, column:]
        if below > column:  # adding a row changes no determinant
            for place in range(len(top)):
                top[place] = (top[place] + matrix[below, column + place]) % prime
        pivot = int(top[0]) % prime
        result = result * pivot % prime
        inverse, power = 1, prime - 2
        while power:
            inverse = inverse * pivot % prime if power & 1 else inverse
            pivot, power = pivot * pivot % prime, power >> 1
        for other in range(column + 1, size):
            row = matrix[other, column:]
            if row[0] != 0:
                factor = float(int(row[0]) * inverse % prime)
                for place in range(len(top)):
                    entry = row[place] - factor * top[place]
                    row[place] = entry - np.rint(entry * (1 / prime)) * prime
    return result
