"""Keeps a file with a million bad rows from giving a million warnings."""

from collections import Counter
from collections.abc import Iterable, Iterator

from hyperfile_blade.store.records import Item, Notice

UNSTORABLE = "characters that PostgreSQL cannot store became U+FFFD"
PARALLEL = "parallel edges became one link, which holds the values of them all"
_MAX_ALIKE = 20


def with_repeats_counted(items: Iterable[Item], label: str) -> Iterator[Item]:
    """Pass the first notices that give each reason, and end with a count of the others."""
    seen: Counter[tuple[str, bool]] = Counter()
    for item in items:
        if isinstance(item, Notice):
            seen[item.reason, item.skipped] += 1
            if seen[item.reason, item.skipped] > _MAX_ALIKE:
                continue
        yield item
    for (reason, skipped), count in seen.items():
        if count > _MAX_ALIKE:
            more = count - _MAX_ALIKE
            yield Notice(label, f"{more:,} more times: {reason}", skipped, more)
