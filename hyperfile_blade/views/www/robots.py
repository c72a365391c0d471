"""robots.txt as RFC 9309 reads it. urllib.robotparser knows neither `*` nor the longest match."""

import re
from dataclasses import dataclass, field
from urllib.parse import unquote

AGENT = "hyperfile-blade"


@dataclass
class Robots:
    # Each is a pattern and whether it allows.
    rules: list[tuple[str, bool]] = field(default_factory=list)
    delay: float = 0.0

    def allows(self, path: str) -> bool:
        fitting = [(len(rule), allows) for rule, allows in self.rules if _fits(rule, unquote(path))]
        return max(fitting, default=(0, True))[1]


def parse(text: str) -> Robots:
    groups: dict[str, Robots] = {}
    current: list[Robots] = []
    is_in_heading = False
    for line in text.splitlines():
        name, _, value = (part.strip() for part in line.partition("#")[0].partition(":"))
        name = name.lower()
        if name == "user-agent":
            group = groups.setdefault(value.lower().partition("/")[0], Robots())
            current = [*current, group] if is_in_heading else [group]
            is_in_heading = True
        elif name in ("allow", "disallow", "crawl-delay"):
            is_in_heading = False
            for group in current if value else ():
                if name != "crawl-delay":
                    group.rules.append((unquote(value), name == "allow"))
                elif re.fullmatch(r"[0-9]+(\.[0-9]+)?", value):
                    group.delay = float(value)
    return groups.get(AGENT) or groups.get("*") or Robots()


def _fits(pattern: str, path: str) -> bool:
    # No regular expression, which a pattern with many stars would keep busy for ever.
    first, *pieces = (pattern[:-1] if pattern.endswith("$") else f"{pattern}*").split("*")
    if not pieces or not path.startswith(first):
        return path == first
    at = len(first)
    for piece in pieces[:-1]:
        if (at := path.find(piece, at)) < 0:
            return False
        at += len(piece)
    return path[at:].endswith(pieces[-1])
