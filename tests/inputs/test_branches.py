import random

import networkx
import pytest

from optemu.inputs.branches import unit_links


def test_units_along_a_line_are_linked_to_their_neighbours_only():
    assert unit_links([9, 1, 5], [(bus, bus + 1) for bus in range(1, 9)]) == [(0, 2), (1, 2)]


def test_units_on_one_bus_are_linked_and_islands_are_not():
    assert unit_links([1, 1, 1, 3], [(1, 2), (3, 4)]) == [(0, 1), (0, 2)]


@pytest.mark.parametrize("seed", range(20))
def test_a_connected_grid_gives_a_connected_graph(seed):
    grid = networkx.connected_watts_strogatz_graph(40, 2 + seed % 3, 0.3, seed=seed)
    graph = networkx.empty_graph(12)
    graph.add_edges_from(unit_links(random.Random(seed).choices(range(40), k=12), grid.edges))
    assert networkx.is_connected(graph)
