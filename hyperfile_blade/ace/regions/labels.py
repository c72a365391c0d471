"""Names regions by what sets each apart from those beside it."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from hyperfile_blade.ace import pairs
from hyperfile_blade.ace.pairs import Integers
from hyperfile_blade.ace.regions import outline
from hyperfile_blade.ace.regions.partition import NAVIGATION, REST, Part, Partition
from hyperfile_blade.ace.regions.titles import Titles

_WORD = re.compile(r"[^\W\d_]{3,}")
_COMMON = frozenset({"and", "for", "from", "the", "with", "into", "that", "this", "your", "how"})
_TERMS = 3
_CANDIDATES = 5
_LONGEST = 52


class _Terms:
    """Words, keywords or folders, and the nodes that have them."""

    def __init__(
        self, found: Iterable[tuple[int, str]], least_share: float, least_lift: float
    ) -> None:
        """A region must have a term `least_lift` times as often as those beside it."""
        numbers: dict[str, int] = {}
        self._spellings: list[str] = []
        keys = []
        for node, term in found:
            number = numbers.setdefault(term.casefold(), len(numbers))
            if number == len(self._spellings):
                self._spellings.append(term)
            keys.append(node << 32 | number)
        self._nodes, self._terms = pairs.unpack(pairs.distinct(np.array(keys, np.int64))).T
        self._least_share, self._least_lift = least_share, least_lift

    def telling(self, home: Integers, above: Integers) -> dict[int, str]:
        """For each region that has one, the term that most of it has and little else does."""
        keys, first, inside = np.unique(
            pairs.pack(home[self._nodes], self._terms), return_index=True, return_counts=True
        )
        _, which, counts = np.unique(
            pairs.pack(above[self._nodes], self._terms), return_inverse=True, return_counts=True
        )
        regions, terms = pairs.unpack(keys).T
        sizes = np.bincount(home)[regions]
        others = np.bincount(above)[above[self._nodes[first]]] - sizes
        share, beside = inside / sizes, (counts[which[first]] - inside) / others.clip(1)
        good = (inside > 1) & (share >= self._least_share) & (share >= self._least_lift * beside)
        chosen = np.flatnonzero(good)
        chosen = chosen[np.argsort((share - beside)[chosen], kind="stable")]
        return {int(regions[each]): self._spellings[terms[each]] for each in chosen}


def ranked(home: Integers, sources: Integers, targets: Integers) -> Integers:
    """The nodes by region, led by those that it links to most and others link to least."""
    count = len(home)
    is_inner = home[sources] == home[targets]
    inner = np.bincount(targets[is_inner], minlength=count)
    fame = inner**2 / np.bincount(targets, minlength=count).clip(1)
    return np.lexsort((-np.bincount(sources, minlength=count), -fame, home))


def joined(terms: Iterable[str]) -> str:
    """The first few terms that say something new, and fit."""
    chosen: list[str] = []
    said: set[str] = set()
    for term in terms:
        words = {word.removesuffix("s") for word in re.findall(r"\w+", term.casefold())} or {term}
        fits = not chosen or len(", ".join([*chosen, term])) <= _LONGEST
        if term and fits and not words <= said and len(chosen) < _TERMS:
            chosen.append(term)
            said |= words
    return ", ".join(chosen)


def label_regions(
    found: Partition,
    titles: Titles,
    keywords: Iterable[tuple[int, str]],
    sources: Integers,
    targets: Integers,
) -> list[str]:
    folders = _Terms(
        ((node, outline.folder(name)) for node, name in enumerate(titles.names) if "/" in name),
        0.6,
        3,
    )
    tags = _Terms(keywords, 0.3, 2)
    words = _Terms(_words(titles), 0.3, 5)
    labels = [""] * len(found.parts)
    above = np.zeros(len(titles.names), np.int64)
    for level, home in enumerate(found.levels):
        order, starts = ranked(home, sources, targets), pairs.group_starts(home, len(labels))
        folder, tag, word = (terms.telling(home, above) for terms in (folders, tags, words))
        for region, part in enumerate(found.parts):
            if part.level == level:
                members = order[starts[region] : starts[region + 1]]
                known = [titles.short(node) for node in islice(members, _CANDIDATES)]
                place = "".join(folder.get(region, "").split("/")[-2:])
                keyword = tag.get(region, "")
                terms = ["" if keyword == place else keyword, *known]
                # A word that the best-known pages have would only repeat them.
                if region in word and word[region].casefold() not in joined(terms).casefold():
                    terms.insert(2, word[region])
                labels[region] = _label(part, titles, place, joined(terms))
        above = home
    return labels


def _words(titles: Titles) -> Iterator[tuple[int, str]]:
    for node, title in enumerate(titles.full):
        for word in () if title.isdigit() else _WORD.findall(title):
            if word.casefold() not in _COMMON:
                yield node, word


def _label(part: Part, titles: Titles, folder: str, terms: str) -> str:
    if part.origin == NAVIGATION:
        return "Navigation"
    if part.origin == REST:
        return f"Others: {terms}"
    if isinstance(part.origin, tuple) and part.origin:
        head = part.origin[-1]
        return titles.short(head) if isinstance(head, int) else f"{head}/"
    return f"{folder}: {terms}" if folder.casefold() not in terms.casefold() else terms
