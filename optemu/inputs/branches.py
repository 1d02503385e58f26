"""A communication graph that follows the grid."""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence

Bus = int | str


def unit_links(buses: Sequence[Bus], branches: Iterable[tuple[Bus, Bus]]) -> list[tuple[int, int]]:
    """Undirected links as sorted pairs of positions in `buses`, the units'; connected whenever the grid is.

    Each bus belongs to the generator bus that is the fewest branches away. Where a branch joins two such regions,
    their first units are linked, and each further unit on a bus is linked to the first one there.
    """
    region: dict[Bus, int] = {}
    links = {(region.setdefault(bus, position), position) for position, bus in enumerate(buses)}
    neighbours = defaultdict(list)
    for start, end in branches:
        neighbours[start].append(end)
        neighbours[end].append(start)
    frontier = deque(region)
    while frontier:
        bus = frontier.popleft()
        for neighbour in neighbours[bus]:
            if neighbour in region:
                links.add((region[bus], region[neighbour]))
            else:
                region[neighbour] = region[bus]
                frontier.append(neighbour)
    # The search meets each border from both sides.
    return sorted((first, second) for first, second in links if first < second)
