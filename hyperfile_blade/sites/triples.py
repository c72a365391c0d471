"""Expressions without set filters, as sets of triples whose pointers hold the query's ids."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from operator import and_, or_, sub
from typing import Any

import numpy as np

from hyperfile_blade.backends.sql import triples as local
from hyperfile_blade.backends.sql.conditions import Matcher
from hyperfile_blade.backends.sql.statement import Statement
from hyperfile_blade.errors import NotFoundError
from hyperfile_blade.hil import checked
from hyperfile_blade.hil.conditions import Match, Operand
from hyperfile_blade.kinds import KEY_KINDS, each, fingerprint
from hyperfile_blade.postgres.arrays import Ids, array_text, packed, unpack
from hyperfile_blade.postgres.session import Row
from hyperfile_blade.sites.frontiers import Reader
from hyperfile_blade.sites.identifiers import NOBODY, distinct
from hyperfile_blade.sites.peer import Member
from hyperfile_blade.store.blobs import Blob
from hyperfile_blade.store.triple_reader import read_value
from hyperfile_blade.values import Object, Triple

ANY = Match()
_COMBINE: dict[str, Callable[[Any, Any], set[Triple]]] = {
    "union": or_,
    "intersect": and_,
    "minus": sub,
}
_CELLS = each(KEY_KINDS, "t.{key_column}, t.{column}")
_COLUMNS = f"t.object, t.type, {_CELLS}, t.size, t.data_fingerprint"
_KEY, _DATA = slice(2, -2, 2), slice(3, -2, 2)
# Inside an aggregate, the piece is cut at the site.
_BLOB_PIECE = """
SELECT (array_agg(substring(blob FROM $3::integer FOR $4::integer)))[1] FROM {}
WHERE object = $1::bigint AND data_fingerprint = $2::bytea AND size IS NOT NULL
"""


class TripleSets:
    """Objects in these triples have no names yet."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._federation = reader.federation
        self._known: dict[tuple[checked.Expression, Match], set[Triple]] = {}

    def targets(self, expression: checked.Expression) -> Ids:
        if isinstance(expression, checked.Stored):
            return self._reader.follow(checked.Links(ANY), self._one(expression.object))
        if isinstance(expression, checked.Narrowed) and expression.source == checked.Root():
            return self._members_passing(self._reader.everything, expression.test)
        ids = [triple.data.id for triple in self.of(expression) if isinstance(triple.data, Object)]
        return distinct(np.array(ids, np.int64))

    def of(self, expression: checked.Expression, match: Match = ANY) -> set[Triple]:
        """The expression's triples that fit the match."""
        if (expression, match) not in self._known:
            self._known[expression, match] = self._compute(expression, match)
        return self._known[expression, match]

    def of_members(self, ids: Ids, match: Match) -> set[Triple]:
        passing = self._members_passing(ids, checked.Selector(match))
        return {Triple("Pointer", "member", Object(i)) for i in passing.tolist()}

    def of_objects(self, ids: Ids, match: Match) -> Iterator[tuple[int, Triple]]:
        """These objects' triples that fit, less any that point to a deleted object."""
        rows = {
            site: list(self._reader.rows(site, _COLUMNS, match, own))
            for site, own in self._federation.split(ids)
        }
        pointed_to = {site: _pointed_to(found) for site, found in rows.items()}
        for site, meant in self._federation.meanings(pointed_to).items():
            meanings = dict(zip(pointed_to[site].tolist(), meant.tolist(), strict=True))
            for row in rows[site]:
                key, data = _value(row[_KEY], meanings), _value(row[_DATA], meanings)
                if row[-2] is not None:
                    data = Blob(row[-2], row[-1], partial(_blob_piece, site, row[0], row[-1]))
                if Object(NOBODY) not in (key, data):
                    yield row[0] + site.base, Triple(row[1], key, data)

    def _compute(self, expression: checked.Expression, match: Match) -> set[Triple]:
        if isinstance(expression, checked.Stored):
            return {triple for _, triple in self.of_objects(self._one(expression.object), match)}
        if isinstance(expression, checked.OneTriple):
            return self._one_triple(expression, match)
        if isinstance(expression, checked.Narrowed):
            passing = self._passing(expression.source, expression.test)
            return passing if match == ANY else passing & self.of(expression.source, match)
        if isinstance(expression, checked.Combined):
            triples = self.of(expression.first, match)
            for operator, part in expression.rest:
                triples = _COMBINE[operator](triples, self.of(part, match))
            return triples
        assert isinstance(expression, checked.Root), "lowering leaves no other kind of set here"
        return self.of_members(self._reader.everything, match)

    def _passing(self, source: checked.Expression, test: checked.Test) -> set[Triple]:
        if isinstance(test, checked.Selector):
            return self.of(source, test.match)
        if isinstance(test, checked.Not):
            return self.of(source) - self._passing(source, test.test)
        assert isinstance(test, checked.And | checked.Or), "a basic filter has no `in`"
        parts = [self._passing(source, part) for part in test.tests]
        if isinstance(test, checked.Or):
            return set().union(*parts)
        return set.intersection(*parts) if parts else self.of(source)

    def _one_triple(self, triple: checked.OneTriple, match: Match) -> set[Triple]:
        matcher = Matcher(Statement())
        row = local.triple_rows(matcher, triple)
        passes = local.row_passes(matcher, checked.Selector(match), "r")
        key, data = self._literal(triple.key), self._literal(triple.data)
        fits = self._at_home(matcher, f"SELECT count(*) FROM ({row}) r WHERE {passes}")
        if not fits or Object(NOBODY) in (key, data):
            return set()
        return {Triple(triple.type.name, key, data)}

    def _members_passing(self, ids: Ids, test: checked.Test) -> Ids:
        matcher = Matcher(Statement())
        listed = f"unnest({matcher.statement.raw(array_text(ids), 'bigint[]')}) id"
        rows, passes = local.member_rows(matcher, listed), local.row_passes(matcher, test, "r")
        sql = f"SELECT {packed('target')} FROM ({rows}) r WHERE {passes}"
        return distinct(unpack(self._at_home(matcher, sql)))

    def _at_home(self, matcher: Matcher, sql: str) -> Any:
        """For triples that are stored nowhere."""
        values = matcher.statement.finish(sql).values(self._reader.arguments)
        return self._federation.home.rows(sql, *values)[0][0]

    def _literal(self, operand: Operand) -> Any:
        value = self._reader.arguments[operand]
        if operand.kind == "blob":
            return Blob(len(value), fingerprint(value), lambda at, count: value[at : at + count])
        return Object(value) if operand.kind == "pointer" else value

    def _one(self, operand: Operand) -> Ids:
        return self._reader.arguments.ids((operand,))


def _pointed_to(rows: list[Row]) -> Ids:
    at = 2 + 2 * KEY_KINDS.index("pointer")
    ids = [target for row in rows for target in row[at : at + 2] if target is not None]
    return distinct(np.array(ids, np.int64))


def _value(columns: Sequence[Any], meanings: dict[int, int]) -> Any:
    value = read_value(columns)
    return Object(meanings[value.id]) if isinstance(value, Object) else value


def _blob_piece(site: Member, owner: int, digest: bytes, start: int, count: int) -> bytes:
    sql = _BLOB_PIECE.format(site.table("site_triples"))
    with site.session.atomic():
        piece: bytes | None = site.rows(sql, owner, digest, start + 1, count)[0][0]
    if piece is None:
        raise NotFoundError("this blob has been removed from the database")
    return piece
