"""The search for the value at which a design stops working. It trusts no more monotonicity than it has checked."""

from collections.abc import Callable, Collection, Iterable, Sequence

from optemu.studies.margin.key_range import KeyRange

CONVERGED = ("converged",)
HOPEFUL = ("converged", "slow", "unclear")
RESOLUTION = 0.02
_CHECKS = 4  # values tried inside the stretch that seems to work


class Edges:
    """`attempt` runs values, and enters the behaviour of each in `kinds`."""

    def __init__(self, key: KeyRange, attempt: Callable[[Sequence[float]], None]) -> None:
        self.key, self.attempt = key, attempt
        self.kinds: dict[float, str] = {}

    def _try(self, values: Iterable[float]) -> bool:
        fresh = [value for value in dict.fromkeys(values) if value not in self.kinds]
        self.attempt(fresh)
        return bool(fresh)

    def scan(self) -> None:
        """Up until two values in a row are hopeless; and down too, if nothing has converged by then."""
        values = [self.key.start, *self.key.above()]
        for position in range(0, len(values), 2):
            self._try(pair := values[position : position + 2])
            if not any(self.kinds[value] in HOPEFUL for value in pair):
                break
        values = self.key.below()
        while values and "converged" not in self.kinds.values():
            self._try(values[:2])
            del values[:2]

    def stretch(self, good: Collection[str]) -> tuple[float, float, float | None] | None:
        """The first and last of the unbroken good values around the start or nearest to it, and the value after."""
        values, start = sorted(self.kinds), self.key.start
        fine = [k for k, value in enumerate(values) if self.kinds[value] in good]
        if not fine:
            return None
        first = last = max((k for k in fine if values[k] <= start), default=fine[0])
        while first - 1 in fine:
            first -= 1
        while last + 1 in fine:
            last += 1
        return values[first], values[last], values[last + 1] if last + 1 < len(values) else None

    @property
    def only_slow(self) -> bool:
        """Whether what ends the convergence is lack of time, so that a second edge, of stability, lies further up."""
        found = self.stretch(CONVERGED)
        return found is None or (found[2] is not None and self.kinds[found[2]] in HOPEFUL)

    def refine(self, good: Collection[str]) -> None:
        """Closes in on the upper end, then checks inside the stretch, and closes in again on a gap found there."""
        least = min((value for value in self.kinds if value), default=0.0) / 100
        checked = False
        while found := self.stretch(good):
            first, last, after = found
            if after is not None and after > least and after - last > RESOLUTION * after:
                inner = [last + (after - last) * k / 3 for k in (1, 2)] if last else [after / 10, after / 3]
                if self._try(value for value in map(self.key.snapped, inner) if last < value < after):
                    continue
            if checked:
                return
            checked = True
            spacing = (last - first) / (_CHECKS + 1)
            inside = (self.key.snapped(first + k * spacing) for k in range(1, _CHECKS + 1))
            self._try([value for value in inside if all(abs(value - tried) > spacing / 3 for tried in self.kinds)])
