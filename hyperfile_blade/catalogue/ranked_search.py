"""`db.search`: one HIL query, which ranks pages by their title, their body and their links."""

import html
import logging
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from hyperfile_blade.catalogue.passages import Span, passages
from hyperfile_blade.catalogue.window import window
from hyperfile_blade.errors import DataError
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.query.result import Result
from hyperfile_blade.query.seams import Feature, KeySource
from hyperfile_blade.store import objects
from hyperfile_blade.store.objects import Reference
from hyperfile_blade.values import Object, checked_text, describe

_LOG = logging.getLogger("hyperfile_blade.search")
# Links reorder only the best by text. The number is fixed, so that pages of hits fit together.
_REORDERED = 200
_BY_TEXT = "score(.body, :words) + 0.5 * score(.title, :words)"
_BY_NEIGHBOUR = "0.2 * coalesce(max(it | ^both in :keys, score(.body, :words)), 0)"
_ANY, _ALL = (
    f'in :keys with (String, "text", {form} :words)' for form in ("matches any", "matches")
)
# Each further link adds less, up to 1 for links with some of the words and 4 for those with all.
_BY_LINK_TEXT = f"5 - 1 / (1 + count(it | ^back {_ANY})) - 4 / (1 + count(it | ^back {_ALL}))"
# A stored result's links say nothing about its members.
_LINK_KEYS = """
SELECT key_string FROM hyperfile.attributes WHERE type = 1 AND key_string <> 'member'
ORDER BY id LIMIT 100
"""
_HAS_LINK_TEXT = """
SELECT EXISTS (SELECT FROM hyperfile.string_attributes('text', 2) known WHERE known <> '{}'
    AND EXISTS (SELECT FROM hyperfile.link_values WHERE attribute = known[1]))
"""


class Hit(NamedTuple):
    """`passage` is plain text. `highlights` are the start and end of each of the words in it."""

    object: Object
    score: float
    title: str | None
    passage: str
    highlights: tuple[Span, ...]

    def parts(self) -> list[str]:
        """The passage in pieces, of which every second is a highlighted word."""
        cuts = [0, *(cut for span in self.highlights for cut in span), len(self.passage)]
        return [self.passage[cuts[n] : cuts[n + 1]] for n in range(len(cuts) - 1)]

    def html(self) -> str:
        """The passage, escaped, with its words in <mark>."""
        parts = enumerate(map(html.escape, self.parts()))
        return "".join(f"<mark>{part}</mark>" if n % 2 else part for n, part in parts)


def search(
    session: Session,
    query: Callable[[str, dict[str, Any]], Result],
    words: str,
    start: Reference | None,
    limit: int,
    offset: int,
    features: Sequence[Feature],
) -> list[Hit]:
    if not isinstance(words, str):
        raise DataError(f"a search's words are a string, not {describe(words)}")
    page = window(limit, offset)
    params: dict[str, Any] = {"words": checked_text(words), **page._asdict()}
    params |= {"best": max(_REORDERED, page.end), "keys": _link_keys(session, features)}
    if start is not None:
        params["start"] = objects.get(session, start)
    result = query(_hil(start is not None, session.value(_HAS_LINK_TEXT)), params)
    rows = list(result.records())
    for warning in result.warnings:
        # A store may well lack titles, bodies or links, and the user did not name them.
        if "`hyperfile index text" in warning:
            _LOG.warning("%s", warning)
    shown = passages(session, [row.it.id for row in rows], "body", words)
    lacking = [row.it.id for row in rows if not shown.get(row.it.id, ("",))[0]]
    shown |= passages(session, lacking, "title", words) if lacking else {}
    return [
        Hit(it, float(score), None if title is None else str(title), *shown.get(it.id, ("", ())))
        for it, score, title in rows
    ]


def _link_keys(session: Session, features: Sequence[Feature]) -> list[str]:
    """Not those that a feature supplies on demand, or every search might set it to work."""
    keys = [key for (key,) in session.rows(_LINK_KEYS)]
    for feature in features:
        if isinstance(feature, KeySource) and session.value(f"SELECT {feature.probe}"):
            supplied = set(feature.keys([("Pointer", key) for key in keys]))
            keys = [key for key in keys if ("Pointer", key) not in supplied]
    return keys


def _hil(has_start: bool, has_link_text: bool) -> str:
    scope = "{:start} [ | ^^? ]*" if has_start else "Root"
    has_words = '(?, "title", matches any :words) or (?, "body", matches any :words)'
    found = f"({scope} | {has_words} order by {_BY_TEXT} desc limit :best)"
    rank = f"{_BY_TEXT} + {_BY_NEIGHBOUR}"
    if has_link_text:
        found += f" union (Root | ^{_ANY}{' | in scope' * has_start})"
        rank += f" + {_BY_LINK_TEXT}"
    return (
        f"scope = {scope}; "
        * (has_start and has_link_text)
        + f"found = {found}; found select it, {rank} as rank, .title "
        "order by rank desc limit :limit offset :offset"
    )
