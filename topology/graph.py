"""A weighted digraph. a_ij > 0 means that j sends to i."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

Neighbours = tuple[tuple[int, float], ...]
Links = tuple[Neighbours, Neighbours]
"""What one node sees of a graph: its (sender, weight) pairs and its (receiver, weight) pairs, each in order."""


@dataclass(frozen=True, eq=False)
class Graph:
    """Edges as parallel arrays, sorted by sender and then by receiver."""

    size: int
    senders: NDArray[np.int64]
    receivers: NDArray[np.int64]
    weights: NDArray[np.float64]

    @staticmethod
    def from_arrays(size: int, senders: ArrayLike, receivers: ArrayLike, weights: ArrayLike = 1.0) -> Graph:
        """Repeated edges add their weights."""
        codes = np.asarray(senders, dtype=np.int64) * size + np.asarray(receivers, dtype=np.int64)
        distinct, where = np.unique(codes, return_inverse=True)
        summed = np.bincount(where, np.broadcast_to(weights, codes.shape), len(distinct)).astype(float)
        return Graph(size, distinct // size, distinct % size, summed)

    @staticmethod
    def from_edges(size: int, edges: Iterable[tuple[int, int, float]]) -> Graph:
        table = np.array(list(edges), dtype=float).reshape(-1, 3)
        return Graph.from_arrays(size, table[:, 0], table[:, 1], table[:, 2])

    def __len__(self) -> int:
        return len(self.senders)

    def edges(self) -> list[tuple[int, int, float]]:
        return list(zip(self.senders.tolist(), self.receivers.tolist(), self.weights.tolist(), strict=True))

    @cached_property
    def in_degree(self) -> NDArray[np.float64]:
        """d_i = Σ_j a_ij."""
        return np.bincount(self.receivers, self.weights, self.size).astype(float)

    @cached_property
    def out_degree(self) -> NDArray[np.float64]:
        return np.bincount(self.senders, self.weights, self.size).astype(float)

    @cached_property
    def links(self) -> list[Links]:
        incoming: list[list[tuple[int, float]]] = [[] for _ in range(self.size)]
        outgoing: list[list[tuple[int, float]]] = [[] for _ in range(self.size)]
        for sender, receiver, weight in self.edges():
            incoming[receiver].append((sender, weight))
            outgoing[sender].append((receiver, weight))
        return [(tuple(ins), tuple(outs)) for ins, outs in zip(incoming, outgoing, strict=True)]

    def laplacian(self) -> NDArray[np.float64]:
        """L = diag(d) − A."""
        matrix = np.diag(self.in_degree).astype(float)
        matrix[self.receivers, self.senders] -= self.weights
        return matrix


def union(size: int, graphs: Iterable[Graph]) -> Graph:
    """Every edge that some graph has, with weight 1."""
    present = np.zeros((size, size), dtype=bool)
    seen = 0
    for graph in graphs:
        seen += int(np.count_nonzero(~present[graph.senders, graph.receivers]))
        present[graph.senders, graph.receivers] = True
        if seen == size * (size - 1):
            break
    return Graph.from_arrays(size, *np.nonzero(present))
