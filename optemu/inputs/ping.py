"""The output of ping on Linux, macOS, BSD and Windows, as round-trip times."""

import math
import re
from dataclasses import dataclass, field

_SEQUENCE = re.compile(r"\b(?:icmp_[sr]eq|seq)[= ](\d{1,5})\b")
# In any language: time=20.1 ms, Zeit<1ms, время=14мс. Windows' statistics have spaces around the sign.
_TIME = re.compile(r"(?<=[^\s\d])(?<!bytes)([=<])(\d+(?:[.,]\d+)?) ?(?:ms|[^\x00-\x7f]{1,3})(?!\S)", re.IGNORECASE)
_SIGN_OF_PING = re.compile(r"icmp_[sr]eq[= ]\d|\bttl=\d|^PING \S+ ?\(|^Pinging \S", re.IGNORECASE | re.MULTILINE)
_TOTALS = re.compile(r"^(\d{1,7}) \S+ \S+, (\d{1,7}) ", re.MULTILINE)  # requests, and replies
_WINDOWS_TOTAL = re.compile(r"^[ \t]+\S+ ?[:：] ?\S+ = (\d{1,7})[,，]", re.MULTILINE)
_SEQUENCES = 65536


@dataclass
class Pings:
    times: list[float] = field(default_factory=list)
    """In seconds, for each request in order; inf if it had no reply."""
    notes: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)


def is_ping(content: str) -> bool:
    return bool(_SIGN_OF_PING.search(content[:5000]))


def read_ping(content: str) -> Pings:
    pings = Pings()
    if _SEQUENCE.search(content) or _TOTALS.search(content):
        for session in re.split(r"(?m)^(?=PING)", content):
            pings.times += _numbered(session.split("\n"))
    else:
        pings.times = _in_order(content.split("\n"))
    if any(found[1] == "<" for found in _TIME.finditer(content)):
        pings.notes.append("A time below 1 ms is read as 0.5 ms.")
    requests = sum(map(int, _WINDOWS_TOTAL.findall(content)))
    replies = sum(int(replies) for _, replies in _TOTALS.findall(content))
    if not pings.times or requests > len(pings.times) or replies > len(pings.times) - pings.times.count(math.inf):
        pings.faults.append("this output of ping lacks the lines of some requests; give all of it, without -q")
    return pings


def _time(line: str) -> float:
    found = _TIME.search(line)
    return float(found[2].replace(",", ".")) / (2000 if found[1] == "<" else 1000) if found else math.inf


def _numbered(lines: list[str]) -> list[float]:
    """Linux prints nothing for a lost request, so a loss shows as a number without a reply."""
    times: dict[int, float] = {}
    latest = sent = 0
    for line in lines:
        if found := _SEQUENCE.search(line):
            number = int(found[1])
            if times:
                number += _SEQUENCES * round((latest - number) / _SEQUENCES)
            latest = number
            times[number] = min(times.get(number, math.inf), _time(line))  # the first of duplicates is the fastest
        elif found := _TOTALS.match(line):
            sent = int(found[1])
    first, last = min(times, default=1), max(times, default=0)
    if lines[0].startswith("PING"):
        # Linux, which writes "56(84) bytes" or for IPv6 "56 data bytes" without a colon, counts from 1.
        first = min(first, 0 if "): " in lines[0] or "-->" in lines[0] else 1)
    if not times and not sent:
        return []
    return [times.get(number, math.inf) for number in range(first, max(last + 1, first + sent))]


def _in_order(lines: list[str]) -> list[float]:
    """Windows prints a line for each request, between a title and statistics that each end with a colon."""
    times, in_statistics = [], False
    for line in lines:
        if (time := _time(line)) < math.inf:
            times.append(time)
            in_statistics = False
        elif line.rstrip().endswith((":", "：")):
            in_statistics = not re.search(r"\s\d+ ?[^\s\d.:][^.]*[:：]\s*$", line)  # a title gives the size
        elif line[:1].strip() and not in_statistics and not re.search(r"[>=%]|\^C|-C$|^[#`]", line):
            times.append(math.inf)
    return times
