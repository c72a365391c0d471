"""The attributes behind the keys that columns read.

A key may hold values of any kind, but nearly always holds one. A statement that knows which is many
times shorter, and it checks for itself that what it knew is still so.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from hyperfile_blade.hil.clauses import Column, Key, Slot
from hyperfile_blade.hil.conditions import Check, Constant, matches_in
from hyperfile_blade.hil.plan import Plan
from hyperfile_blade.kinds import BUILT_IN_IDS, KINDS, SORTED_KINDS, Kind, TupleType, fingerprint
from hyperfile_blade.postgres.session import Session

_DIGEST = "sum(hashtextextended(id || ' ' || type || ' ' || data_kind || ' ' || key_string, 0))"


class Attribute(NamedTuple):
    id: int
    type: int
    kind: Kind
    key: str


class Keys(NamedTuple):
    """Without `attributes` it assumes nothing, as a view must."""

    attributes: tuple[Attribute, ...] | None = None
    # SQL for "they are still the same".
    guard: str = "true"

    def ids(self, key: str) -> list[int]:
        return [it.id for it in self.attributes or () if it.key == key]

    def kinds(self, key: str) -> list[Kind]:
        if self.attributes is None:
            return list(SORTED_KINDS)
        found = {it.kind for it in self.attributes if it.key == key}
        return [kind for kind in SORTED_KINDS if kind in found]

    def plain(self, column: Column, it: Slot) -> str | None:
        """The key, if the column is `it.key` and that has one kind, with an order of its own."""
        if not isinstance(column, Key) or column.of is not it:
            return None
        kinds = self.kinds(column.key)
        return column.key if len(kinds) == 1 and KINDS[kinds[0]].is_ordered else None

    def test(self, key: str, attribute: str) -> str:
        if self.attributes is None:
            return f"{attribute} = ANY(ARRAY(SELECT id {_with_keys([key])}))"
        return f"{attribute} IN ({', '.join(map(str, self.ids(key))) or 'NULL'})"

    def by_type(self) -> dict[tuple[TupleType, Check], int]:
        """The attributes of built-in types, by the type and the check that a match would have."""
        types = {number: tuple_type for tuple_type, number in BUILT_IN_IDS.items()}
        return {
            (types[it.type], Check("=", Constant(it.key, "string"))): it.id
            for it in self.attributes or ()
            if it.type in types
        }


def look_up(session: Session, whole: Plan) -> Keys:
    keys = set(whole.query.mentions.keys) | set(_matched(whole)) if whole.tables else set()
    if not keys:
        return Keys(())
    columns = f"id, type, data_kind::text, key_string, {_DIGEST} OVER ()"
    rows = session.rows(f"SELECT {columns} {_with_keys(keys)}")
    is_same = f"= {int(rows[0][-1])}" if rows else "IS NULL"
    guard = f"(SELECT {_DIGEST} {_with_keys(keys)}) {is_same}"
    return Keys(tuple(Attribute(*row[:-1]) for row in rows), guard)


def _matched(whole: Plan) -> Iterator[str]:
    for edge in (edge for search in whole.searches for edge in search.automaton.edges):
        for match in [*matches_in(edge.condition), *([edge.links.match] if edge.links else [])]:
            for operator, against in ((check.operator, check.against) for check in match.key):
                if operator == "=" and isinstance(against, Constant) and against.kind == "string":
                    yield against.value


def _with_keys(keys: Collection[str]) -> str:
    """The index starts with the type, and the view of all types would be slow to read."""
    built_in = ", ".join(map(str, BUILT_IN_IDS.values()))
    types = f"ARRAY[{built_in}] || ARRAY(SELECT id FROM hyperfile.defined_types)"
    digests = ", ".join(f"decode('{fingerprint(key).hex()}', 'hex')" for key in sorted(keys))
    return (
        f"FROM hyperfile.attributes WHERE type = ANY((SELECT {types})::integer[]) "
        f"AND fingerprint IN ({digests}) AND key_string IS NOT NULL"
    )
