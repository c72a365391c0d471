"""What nodes are called on a map."""

import re
from collections import Counter
from typing import NamedTuple
from urllib.parse import unquote

from hyperfile_blade.ace import summary_reader
from hyperfile_blade.ace.catalogue import Entry
from hyperfile_blade.ace.pairs import Integers
from hyperfile_blade.postgres.arrays import array_text
from hyperfile_blade.postgres.session import Session

_TITLES = """
SELECT DISTINCT ON (v.object) v.object, substr(v.string, 1, 200)
FROM unnest(ARRAY['title', 'Title', 'name']) WITH ORDINALITY AS keys (key, place)
JOIN hyperfile.value_triples v
    ON v.attribute = hyperfile.find_attribute('String', key, NULL, NULL, NULL)
WHERE v.string <> '' AND v.object IN (SELECT unnest($1::bigint[]))
ORDER BY v.object, place, v.fingerprint
"""
_SEPARATOR = re.compile(r"\s+[—–|·»:-]+\s+")
_SUFFIX = re.compile(r"(?:/index)?\.(?:html?|md)$|/$")
_NUMBERING = re.compile(r"^(?:\d+\.)+ | \([^()]{9,}\)$")
_LONGEST = 48


class Titles(NamedTuple):
    """For each node. `full` lacks what most titles repeat, such as the name of the site."""

    names: list[str]
    full: list[str]

    def short(self, node: int) -> str:
        first = _NUMBERING.sub("", _SEPARATOR.split(self.full[node])[0]).strip() or self.names[node]
        if len(first) > _LONGEST:
            first = first.partition(": ")[0]
        return first if len(first) <= _LONGEST else first[: _LONGEST - 1] + "…"


def read(session: Session, entry: Entry, nodes: Integers) -> Titles:
    """`nodes` is sorted."""
    names = summary_reader.names_and_captions(session, entry, nodes)
    rows = session.rows(_TITLES, array_text(nodes), prepare=False) if entry.attribute else []
    pieces = {node: _SEPARATOR.split(title) for node, title in rows}
    counts = Counter(piece for each in pieces.values() for piece in {each[0], each[-1]})
    repeated = {piece for piece, count in counts.items() if count > max(1, len(pieces) / 2)}
    titles = {
        node: " — ".join([piece for piece in each if piece not in repeated] or each)
        for node, each in pieces.items()
    }
    pairs = zip(nodes.tolist(), names, strict=True)
    # A row's caption, such as genre/Rock, has its title and also says what it is.
    full = [caption or titles.get(node) or _from_name(name) for node, (name, caption) in pairs]
    return Titles([name for name, _ in names], full)


def _from_name(name: str) -> str:
    if name.isalnum():
        return name
    path = _SUFFIX.sub("", name)
    last = path.rpartition("/")[2] if path != name or "://" in name else name
    return name if last.isdigit() else unquote(last).replace("_", " ").strip() or name
