"""The facade. It only delegates, and reaches features by their public names, which load late."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from numbers import Real
from typing import Any, Self

import hyperfile_blade as hf
from hyperfile_blade.api import features, transfer
from hyperfile_blade.api.transfer import FilePath, Progress
from hyperfile_blade.errors import DataError
from hyperfile_blade.kinds import Kind, TupleType
from hyperfile_blade.postgres import roles, schema
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.postgres.targets import Target, open_session
from hyperfile_blade.query.explanation import Explanation
from hyperfile_blade.query.planner import Engine
from hyperfile_blade.query.result import Result
from hyperfile_blade.query.runner import Runner
from hyperfile_blade.store import (
    bulk,
    edits,
    iterables,
    link_reader,
    objects,
    sources,
    triple_reader,
    tuple_types,
)
from hyperfile_blade.store.bulk import ImportReport
from hyperfile_blade.store.objects import Reference
from hyperfile_blade.store.statistics import Statistics, statistics
from hyperfile_blade.values import Object, Triple, describe


def connect(
    target: Target = None, *, read_only: bool = False, memory_budget: int = 2**30
) -> "Database":
    """Open a URL, a folder, a SQLAlchemy Engine or Connection, or a psycopg connection.

    With no target this is HYPERFILE_DB, or else the embedded default. `memory_budget` bounds the
    evaluator's cache, in bytes.
    """
    if not isinstance(memory_budget, Real) or memory_budget < 0:
        raise DataError(f"memory_budget is a number of bytes, not {describe(memory_budget)}")
    session, is_embedded = open_session(target)
    try:
        with session.leaving_no_transaction():
            schema.require_current(session, may_migrate=is_embedded)
        if read_only:
            session.forbid_writes()
    except BaseException:
        session.close()
        raise
    return Database(session, memory_budget)


class Database:
    """Made by `connect`. Wherever an object is expected, its name will do as well."""

    def __init__(self, session: Session, memory_budget: int) -> None:
        self._session = session
        self._features = features.plug_in(session, self)
        self._runner = Runner(session, memory_budget, self._features)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connection, unless it is the caller's. An embedded server keeps running."""
        self._session.close()

    @cached_property
    def indexes(self) -> "hf.Indexes":
        """Text indexes and anchored indexes."""
        return hf.Indexes(self._session)

    @cached_property
    def ace(self) -> "hf.Summaries":
        """ACE summaries of links."""
        return hf.Summaries(self._session)

    @cached_property
    def subgraphs(self) -> "hf.Subgraphs":
        """Typed subgraphs and hypergraphs."""
        return hf.Subgraphs(self._session)

    @cached_property
    def rules(self) -> "hf.Rulebook":
        """Rules that derive triples on demand, pattern queries, and pages from the web."""
        return hf.Rulebook(self._session)

    @cached_property
    def sites(self) -> "hf.Sites":
        """Other servers that pointers may lead to."""
        return hf.Sites(self._session)

    @cached_property
    def catalogue(self) -> "hf.Catalogue":
        """Paged look-ups for user interfaces."""
        return hf.Catalogue(self._session)

    def transaction(self) -> AbstractContextManager[None]:
        """All of the block's changes happen, or none. Blocks nest."""
        return self._session.transaction(for_caller=True)

    def query(
        self,
        hil: str,
        params: Mapping[str, Any] | None = None,
        *,
        engine: Engine = "auto",
        timeout: float | None = None,
        partial: bool = False,
    ) -> Result:
        """With `partial`, a site that is down is left out, and named in `missing_sites`."""
        return self._runner.query(hil, params or {}, engine, timeout, partial=partial)

    def explain(
        self, hil: str, params: Mapping[str, Any] | None = None, *, engine: Engine = "auto"
    ) -> Explanation:
        """How `query` would run this now, and why. Nothing is stored."""
        return self._runner.explain(hil, params or {}, engine)

    def search(
        self, words: str, *, start: Reference | None = None, limit: int = 10, offset: int = 0
    ) -> "list[hf.Hit]":
        """The pages with any of these words, best first. `start` keeps to what it leads to."""
        from hyperfile_blade.catalogue.ranked_search import search

        return search(self._session, self.query, words, start, limit, offset, self._features)

    def get(self, name: Reference | int) -> Object:
        """The object with this name or id."""
        return objects.get(self._session, name)

    def find(self, name: Reference | int) -> Object | None:
        """Like `get`, but None if there is no such object."""
        return objects.find(self._session, name)

    def triples(self, object: Reference) -> list[Triple]:
        """An object's stored triples. No rule fires."""
        return triple_reader.all_triples_of(self._session, object)

    def link_triples(self, source: Reference, key: str, target: Reference) -> list[Triple]:
        """A link's own triples, which a `Pointer` lists as its fourth item when it is written."""
        return link_reader.triples_of(self._session, source, key, target)

    def replace_link_triples(
        self, source: Reference, key: str, target: Reference, *triples: Sequence[Any]
    ) -> None:
        """Make these one link's only triples with their types and keys."""
        with self._session.transaction():
            edits.replace_on_link(self._session, source, key, target, triples)

    def create(self, name: str | None = None, triples: Iterable[Sequence[Any]] = ()) -> Object:
        """Make an object, with or without a name."""
        return edits.create(self._session, name, list(triples))

    def add(self, object: Reference, *triples: Sequence[Any]) -> int:
        """Add triples, and count those that were new."""
        return edits.add_atomically(self._session, object, triples)

    def remove(self, object: Reference, *triples: Sequence[Any]) -> int:
        """Remove triples, and count those that were there. A link with a list loses those alone."""
        with self._session.transaction():
            return edits.remove(self._session, object, triples)

    def replace(self, object: Reference, *triples: Sequence[Any]) -> None:
        """Make these the object's only triples with their types and keys."""
        with self._session.transaction():
            edits.replace(self._session, object, triples)

    def rename(self, object: Reference, name: str | None) -> Object:
        """Give an object another name, or none. Its id and the pointers to it stay."""
        with self._session.atomic():
            return objects.rename(self._session, object, name)

    def delete(self, *doomed: Reference) -> None:
        """Remove objects, and the pointers to them."""
        with self._session.atomic():
            objects.delete(self._session, doomed)

    def types(self) -> list[TupleType]:
        """The tuple types, built in and defined."""
        return list(tuple_types.all_types(self._session).values())

    def define_type(self, name: str, key: Kind = "string", data: Kind = "string") -> TupleType:
        """Add a tuple type, with the kinds of its key and its data."""
        with self._session.atomic():
            return tuple_types.define_type(self._session, TupleType(name, key, data))

    def load(self, rows: Iterable[iterables.ObjectRow]) -> ImportReport:
        """Add `(name, triples)` pairs through COPY. Pointers may name later objects."""
        return bulk.load(self._session, iterables.records(rows))

    def load_links(self, links: Iterable[Sequence[Any]], key: str = "link") -> ImportReport:
        """Add `(source, target)` pairs of names through COPY, creating objects as needed.

        A third item lists the link's own triples.
        """
        return bulk.load(self._session, iterables.link_batches(links, key))

    def import_path(
        self,
        path: FilePath | Sequence[FilePath],
        *,
        source: str | None = None,
        merge: bool = False,
        text_index: bool = True,
        progress: Progress | None = None,
        **options: Any,
    ) -> ImportReport:
        """Import a folder, a file or several, or bring an earlier import of it up to date.

        `options` are the fields of `ReadOptions`, such as `key`, `undirected` and `prefix`.
        With `text_index`, pages get text indexes for "title" and "body".
        """
        return transfer.import_path(
            self._session, path, options, source, merge, text_index, progress
        )

    def sources(self) -> list[str]:
        """The names of the sources that have been imported."""
        return sources.source_names(self._session)

    def remove_source(self, name: str) -> ImportReport:
        """Take back what an import supplied."""
        return bulk.remove_source(self._session, name)

    def export(
        self,
        path: FilePath,
        *,
        format: str | None = None,
        derived: bool = True,
        progress: Progress | None = None,
    ) -> None:
        """Write every object as JSON Lines, GraphML, DOT, CSV or Parquet, by the file's extension.

        What rules derived is written as plain triples, with a warning, unless `derived` is false.
        """
        transfer.export(self._session, path, format, derived, progress)

    def create_view(
        self, name: str, hil: str, params: Mapping[str, Any] | None = None, *, replace: bool = False
    ) -> None:
        """Make an ordinary SQL view of a query's members: `id`, `name` and each `->name`."""
        from hyperfile_blade.query.sql_views import create_view

        create_view(self._session, self._features, name, hil, params or {}, replace=replace)

    def create_function(
        self,
        name: str,
        hil: str,
        params: Mapping[str, Any] | None = None,
        *,
        kinds: Mapping[str, str] | None = None,
        replace: bool = False,
    ) -> str:
        """Make a SQL function with a view's columns, and give its name and arguments.

        Each parameter that is not in `params` is an argument. `kinds` states what the query leaves
        open, as in {"least": "number", "pages": "object[]"}.
        """
        from hyperfile_blade.query.sql_functions import create_function

        return create_function(
            self._session, self._features, name, hil, params or {}, kinds or {}, replace=replace
        )

    def track(
        self,
        *tables: str,
        schema: str | None = None,
        columns: Iterable[str] | None = None,
        exclude: Iterable[str] | None = None,
        links: Mapping[str, str] | None = None,
        force: bool | None = None,
        dry_run: bool = False,
    ) -> "list[hf.TrackedColumn]":
        """Keep tables' rows as objects and their foreign keys as links, and return the mapping.

        `links` maps a column that has no constraint to its table. Options not given stay as before.
        """
        from hyperfile_blade.tables import tracker

        options = tracker.Options(columns, exclude, links, force)
        return tracker.track(self._session, tables, schema, options, dry_run=dry_run)

    def untrack(self, *tables: str, schema: str | None = None, keep: bool = False) -> None:
        """Stop tracking tables. Their triples go, unless `keep` makes them ordinary ones."""
        from hyperfile_blade.tables import tracker

        tracker.untrack(self._session, tables, schema, keep=keep)

    def tracked(self) -> "list[hf.TrackedColumn]":
        """What becomes of each column of each tracked table."""
        from hyperfile_blade.tables import tracker

        return tracker.mapping(self._session)

    def grant(self, role: str, access: roles.Access) -> None:
        """Set what a PostgreSQL role may do here, now and after upgrades."""
        roles.grant(self._session, role, access)

    def check(self, *, repair: bool = False) -> list[str]:
        """How derived data disagrees with the triples. With `repair` it is also rebuilt."""
        return features.check(self._session, self._features, repair=repair)

    def stats(self) -> Statistics:
        """Count the store's objects, triples and bytes."""
        return statistics(self._session)
