"""Makes one object of a name that a file spells both composed and decomposed."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from unicodedata import is_normalized, normalize

import numpy as np

from hyperfile_blade.formats.source import Source
from hyperfile_blade.store.records import Item, LinkBatch, Notice, Record

# Combining accents and kana marks, as GML, XML, JSON and RDF escape them.
_ESCAPED_MARK = re.compile(r"&#(?:[78]\d\d|1244[12]);|(?:\\u|&#x)(?:0?3[0-6]\w|309[9aA])")


def with_one_spelling(read: Callable[[], Iterator[Item]], source: Source) -> Iterator[Item]:
    """Only a file with decomposed text is read twice."""
    spellings: defaultdict[str, set[str]] = defaultdict(set)
    for item in read() if _may_be_decomposed(source) else ():
        for name in [item.name] if isinstance(item, Record) else getattr(item, "names", ()):
            if isinstance(name, str) and not name.isascii():
                spellings[normalize("NFC", name)].add(name)
    composed = {one: name for name, found in spellings.items() if len(found) > 1 for one in found}
    if composed:
        yield Notice(source.label, "a name that is both composed and decomposed is one object")
    places: dict[str, int] = {}
    moved = np.empty(0, np.int32)
    for item in read():
        if composed and isinstance(item, LinkBatch):
            if not item.earlier:
                places, moved = {}, moved[:0]
            known = len(places)
            numbers = [places.setdefault(composed.get(n, n), len(places)) for n in item.names]
            moved = np.append(moved, np.array(numbers, np.int32))
            sources, targets = moved[item.sources], moved[item.targets]
            names = list(islice(places, known, None))
            earlier = item.earlier and known
            item = replace(item, names=names, sources=sources, targets=targets, earlier=earlier)
        elif composed and isinstance(item, Record) and isinstance(item.name, str):
            item.name = composed.get(item.name, item.name)
        yield item


def _may_be_decomposed(source: Source) -> bool:
    if source.is_zip() or source.is_parquet():
        return True
    with source.text() as text:
        while block := text.read(1 << 20):
            block += text.readline(1 << 20)
            has_escapes = "&" in block or "\\" in block
            if not is_normalized("NFC", block) or (has_escapes and _ESCAPED_MARK.search(block)):
                return True
    return False
