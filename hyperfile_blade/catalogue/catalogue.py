"""`db.catalogue`. It only delegates."""

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

from hyperfile_blade.backends.deadline import Deadline
from hyperfile_blade.catalogue import (
    facets,
    graphs,
    results,
    suggestions,
    text_search,
    triple_lists,
)
from hyperfile_blade.catalogue.text_search import SearchResult
from hyperfile_blade.catalogue.triple_lists import LinkGroup, ListedLink, ListedValue
from hyperfile_blade.catalogue.window import window
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.query.result import Result
from hyperfile_blade.store import link_reader, objects
from hyperfile_blade.store.objects import Reference
from hyperfile_blade.values import Object, Triple, checked_text

if TYPE_CHECKING:
    from hyperfile_blade.catalogue.reading.page import Reading


class Catalogue:
    """Look-ups for user interfaces. Each reads a page or a sample, never the whole database."""

    def __init__(self, session: Session) -> None:
        self._session = session

    def time_limit(self, seconds: float) -> AbstractContextManager[None]:
        """A block in which, once `seconds` have passed, statements raise `QueryTimeoutError`."""
        return Deadline(seconds).cancelling(self._session)

    def search(
        self,
        text: str,
        *,
        names_only: bool = False,
        seconds: float = 3,
        limit: int = 50,
        offset: int = 0,
    ) -> SearchResult:
        """Objects whose name, or one of whose values, holds all these words in any letter case.

        Names come first, then short values, then long texts. Without words, all objects match.
        """
        page = window(limit, offset)
        return text_search.search(self._session, checked_text(text), names_only, seconds, page)

    def values(
        self, object: Reference, *, longest: int = 2_000, limit: int = 50, offset: int = 0
    ) -> list[ListedValue]:
        """The triples whose data is not a pointer, with texts cut to `longest` characters."""
        page = window(limit, offset)
        return triple_lists.values(self._session, self._get(object), page, window(longest).limit)

    def link_groups(
        self, object: Reference, *, backwards: bool = False, limit: int = 50, offset: int = 0
    ) -> list[LinkGroup]:
        """The types and keys of an object's pointers, or of the pointers to it."""
        page = window(limit, offset)
        return triple_lists.link_groups(self._session, self._get(object), backwards, page)

    def links(
        self,
        object: Reference,
        group: int,
        *,
        backwards: bool = False,
        by_importance: bool = False,
        limit: int = 50,
        offset: int = 0,
    ) -> list[ListedLink]:
        """The far ends of the `LinkGroup` with this number: by name, or by id if over 2,000.

        `by_importance` puts those with most backlinks first, in place of the order by name.
        """
        page, owner = window(limit, offset), self._get(object)
        return triple_lists.links(self._session, owner, group, backwards, page, by_importance)

    def link_triples(
        self, object: Reference, *, limit: int = 50, offset: int = 0
    ) -> list[link_reader.ListedLinkTriple]:
        """The triples of the links from this object, each with its `link_key` and `target`."""
        return link_reader.listed(self._session, self._get(object).id, *window(limit, offset))

    def triple(self, object: Reference, handle: str) -> Triple:
        """The whole of a triple that `values` or `links` listed."""
        return triple_lists.triple(self._session, self._get(object), handle)

    def reading(self, object: Reference) -> "Reading | None":
        """The object's `Text` with the key "body" as headings, paragraphs and links."""
        from hyperfile_blade.catalogue.reading.page import read

        return read(self._session, self._get(object))

    def rows(
        self, result: Result, *, limit: int = 50, offset: int = 0
    ) -> list[tuple[Object | None, dict[str, list[Any]]]]:
        """A page of `result.rows()`. Without clauses, over 50,000 members come in order of id."""
        return results.rows(result, window(limit, offset))

    def records(self, result: Result, *, limit: int = 50, offset: int = 0) -> list[Any]:
        """A page of `result.records()`, in the same order as `rows`."""
        return results.records(result, window(limit, offset))

    def facets(self, objects: Result | Iterable[Object], *, limit: int = 20) -> list[facets.Facet]:
        """The commonest keywords, and short values of each key, among 20,000 of these objects."""
        ids: Any = objects._ids if isinstance(objects, Result) else [each.id for each in objects]
        return facets.facets(self._session, ids, window(limit).limit)

    def graph(
        self, result: Result | None, *, beside: Sequence[int] = (), limit: int = 300
    ) -> graphs.Drawing:
        """The objects with the ids `beside`, `limit` more from a result, and their links."""
        return graphs.drawing(self._session, result, beside, window(limit).limit)

    def suggest_keys(
        self, type: str | None = None, text: str = "", *, limit: int = 20
    ) -> list[Any]:
        """Keys of this type, or of any, that hold `text`."""
        return suggestions.keys(self._session, type, checked_text(text), window(limit).limit)

    def suggest_values(self, type: str, key: str, text: str = "", *, limit: int = 20) -> list[Any]:
        """Short strings, numbers and dates under this string key that hold `text`, common first."""
        key, text = checked_text(key), checked_text(text)
        return suggestions.data(self._session, type, key, text, window(limit).limit)

    def titles(self, objects: Iterable[Object]) -> dict[Object, str]:
        """The `String` with the key "title", "Title" or "name", for the objects that have one."""
        return suggestions.titles(self._session, list(objects))

    def hubs(self, *, limit: int = 10) -> list[Object]:
        """The objects most pointed to, among 100,000 pointers."""
        return suggestions.hubs(self._session, window(limit).limit)

    def _get(self, reference: Reference) -> Object:
        return objects.get(self._session, reference)
