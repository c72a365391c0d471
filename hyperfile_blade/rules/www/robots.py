"""robots.txt as RFC 9309 reads it.

Protego matches the paths, but is not handed the file, since there it departs from the RFC: it ends
a group at Crawl-delay, takes `hyperfile` for our name, lets `Allow: /index.html` allow `/` too, and
counts a `?` as three octets of a rule's length. It also copies every rule for every agent of its
group, which a small file can turn into gigabytes.
"""

import re
from collections import defaultdict
from string import punctuation
from urllib.parse import quote

from protego import Protego

AGENT = "hyperfile-blade"
MAX_BYTES = 512_000

_RECORD = re.compile(rb"[ \t]*(user-agent|allow|disallow|crawl-delay)[ \t]*:([^#]*)", re.I)
_PRODUCT = re.compile(rb"\*(?!\S)|[\w-]*")
_HIGH_OCTET = re.compile("%([89a-f][0-9a-f])", re.I)


class Robots:
    def __init__(self, content: bytes = b"") -> None:
        # Each is keyed by a length and whether it allows, which is the order of precedence.
        ranks: defaultdict[tuple[int, bool], list[str]] = defaultdict(list)
        delays = []
        for name, raw in _our_records(content):
            value = quote(raw, safe=punctuation)
            if name == b"crawl-delay":
                delays.append(f"Crawl-delay: {value}")
            elif value:
                pattern = _literal(value.removesuffix("$")) + "$" * value.endswith("$")
                ranks[len(value), name == b"allow"].append(f"Disallow: {pattern}")
        self._ranks = [(rank[1], _parsed(ranks[rank])) for rank in sorted(ranks, reverse=True)]
        self.delay = _parsed(delays).crawl_delay(AGENT) or 0.0

    def allows(self, url: str) -> bool:
        url = _literal(url)
        return next(
            (allows for allows, rank in self._ranks if not rank.can_fetch(url, AGENT)), True
        )


def _parsed(lines: list[str]) -> Protego:
    return Protego.parse("\n".join(["User-agent: *", *lines]))


def _literal(path: str) -> str:
    """Protego lets a final `$` match a dollar sign too, and takes all invalid UTF-8 for equal."""
    path = path.replace("$", "%00").replace("%24", "%00")
    return _HIGH_OCTET.sub(lambda octet: quote(chr(int(octet[1], 16))), path)


def _our_records(content: bytes) -> list[tuple[bytes, bytes]]:
    """Those of all groups that name this program, or else of all groups for `*`."""
    lines = content.removeprefix(b"\xef\xbb\xbf").splitlines()
    if len(content) > MAX_BYTES:
        lines.pop()  # Half a rule would cover more than the whole one.
    records: dict[bytes, list[tuple[bytes, bytes]]] = {}
    agents: set[bytes] = set()
    has_rules = False
    for record in filter(None, map(_RECORD.match, lines)):
        name, value = record[1].lower(), record[2].strip()
        if name == b"user-agent":
            if has_rules:
                agents, has_rules = set(), False
            if (product := _PRODUCT.findall(value.lower())[0]) in (AGENT.encode(), b"*"):
                agents.add(product)
                records.setdefault(product, [])
        else:
            has_rules |= name != b"crawl-delay"
            for agent in agents:
                records[agent].append((name, value))
    return records.get(AGENT.encode(), records.get(b"*", []))
