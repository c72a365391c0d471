"""The attributes behind the keys that columns read.

A key may hold values of any kind, but nearly always holds one. A statement that knows which is many
times shorter, and it checks for itself that what it knew is still so.
"""

from collections.abc import Collection
from typing import NamedTuple

from hyperfile_blade.backends.sql.statement import Statement
from hyperfile_blade.hil.clauses import Column, Key, Slot
from hyperfile_blade.kinds import KINDS, SORTED_KINDS, Kind, fingerprint
from hyperfile_blade.postgres.session import Session

_SUMMARY = "coalesce(string_agg(id || ' ' || data_kind || ' ' || key_string, ',' ORDER BY id), '')"


class Keys(NamedTuple):
    """Without `attributes` it assumes nothing, as a view must."""

    attributes: tuple[tuple[int, Kind, str], ...] | None = None

    def ids(self, key: str) -> list[int]:
        return [number for number, _, own in self.attributes or () if own == key]

    def kinds(self, key: str) -> list[Kind]:
        if self.attributes is None:
            return list(SORTED_KINDS)
        found = {kind for _, kind, own in self.attributes if own == key}
        return [kind for kind in SORTED_KINDS if kind in found]

    def plain(self, column: Column, it: Slot) -> str | None:
        """The key, if the column is `it.key` and that has one kind, with an order of its own."""
        if not isinstance(column, Key) or column.of is not it:
            return None
        kinds = self.kinds(column.key)
        return column.key if len(kinds) == 1 and KINDS[kinds[0]].is_ordered else None

    def test(self, statement: Statement, key: str, attribute: str) -> str:
        if self.attributes is None:
            return f"{attribute} = ANY(ARRAY(SELECT id {_with_keys([key])}))"
        return f"{attribute} IN ({', '.join(map(str, self.ids(key))) or 'NULL'})"

    def still_hold(self, statement: Statement, keys: Collection[str]) -> str:
        if self.attributes is None or not keys:
            return "true"
        known = ",".join(" ".join(map(str, attribute)) for attribute in self.attributes)
        return f"(SELECT {_SUMMARY} {_with_keys(keys)}) = {statement.raw(known)}"


def look_up(session: Session, keys: Collection[str]) -> Keys:
    if not keys:
        return Keys(())
    sql = f"SELECT id, data_kind::text, key_string {_with_keys(keys)} ORDER BY id"
    return Keys(tuple(session.rows(sql)))


def _with_keys(keys: Collection[str]) -> str:
    digests = ", ".join(f"decode('{fingerprint(key).hex()}', 'hex')" for key in sorted(keys))
    return (
        "FROM hyperfile.attributes WHERE type = ANY(ARRAY(SELECT id FROM hyperfile.tuple_types)) "
        f"AND fingerprint IN ({digests}) AND key_string IS NOT NULL"
    )
