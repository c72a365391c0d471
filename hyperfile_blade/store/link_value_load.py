"""Stores the link triples of a bulk load, and keeps track of the sources that supplied them.

Each row of `link_values` lists the sources that claim it, so a claim goes when its triple does.
"""

from typing import Any

from hyperfile_blade.kinds import SCALAR_KINDS, VALUE_KINDS, each
from hyperfile_blade.postgres.arrays import Ids, array_text, packed, runs_text, unpack
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import link_numbers
from hyperfile_blade.store.large_writes import LargeWrites
from hyperfile_blade.store.link_cells import LinkCells
from hyperfile_blade.store.link_triples import LINK, link_has_gone
from hyperfile_blade.store.pointers import NO_POINTERS, Pointers

_IDENTITY = f"{LINK}, attribute, fingerprint"
_OTHERS = [kind for kind in VALUE_KINDS if kind != "numeric"]
# hyperfile.fingerprint(), spelled out, since a call for each row would double the time.
_ROWS = f"""(
SELECT {LINK}, attribute, {each(VALUE_KINDS, "{argument} AS {column}")},
    CASE WHEN length(content) < 32 THEN content ELSE sha256(content) END AS fingerprint
FROM (
    SELECT *, coalesce(blob, convert_to(
        coalesce({each(SCALAR_KINDS, "{sql_fingerprint}")}), 'UTF8')) AS content
    FROM (
        SELECT {LINK}, attribute, {each(_OTHERS, "{column} AS {argument}")},
            coalesce(number, whole, inexact::text::numeric) AS number
        FROM pg_temp.link_cells WHERE (object <@ $1::int8multirange) = $2::boolean OFFSET 0
    ) exact OFFSET 0
) spelled) cells"""
_DISTINCT = f"SELECT DISTINCT ON ({_IDENTITY}) {_IDENTITY}, {each(VALUE_KINDS)}"
_INSERT = f"INSERT INTO hyperfile.link_values ({_IDENTITY}, {each(VALUE_KINDS)}, sources)"
_ADD_DIRECTLY = f"{_INSERT} {_DISTINCT}, $3::integer[] FROM {_ROWS} ORDER BY {_IDENTITY}"
_GATHER = f"CREATE TEMPORARY TABLE incoming_links ON COMMIT DROP AS {_DISTINCT} FROM {_ROWS}"
_SAME = " AND ".join(f"v.{column} = i.{column}" for column in _IDENTITY.split(", "))
_MISSING = f"""
FROM pg_temp.incoming_links i WHERE NOT EXISTS (SELECT FROM hyperfile.link_values v WHERE {_SAME})
"""
_HOLD = f"""
SELECT bool_and(hyperfile.hold_links(objects, links, targets)) FROM (
    SELECT array_agg(object) AS objects, array_agg(link) AS links, array_agg(target) AS targets
    {_MISSING} GROUP BY object >> 20 ORDER BY object >> 20) parts
"""
_ADD_MISSING = f"{_INSERT} SELECT *, $1::integer[] {_MISSING} ON CONFLICT DO NOTHING"
_SHARE = f"""
UPDATE hyperfile.link_values v SET sources = sources || $1::integer FROM pg_temp.incoming_links i
WHERE {_SAME} AND $1 <> ALL(sources)
"""
_IS_WITHDRAWN = f"""$1::integer = ANY(sources)
    AND NOT EXISTS (SELECT FROM pg_temp.incoming_links i WHERE {_SAME})"""
_WITHDRAW = f"""
DELETE FROM hyperfile.link_values v WHERE {_IS_WITHDRAWN}
    AND NOT sources && ARRAY(SELECT id FROM hyperfile.sources WHERE id <> $1)
"""
_RELEASE = f"""
UPDATE hyperfile.link_values v SET sources = array_remove(sources, $1) WHERE {_IS_WITHDRAWN}
"""
# The columns are those of the same question about objects, in sources.py.
FIRST_CONFLICT = f"""
SELECT EXISTS (
        SELECT FROM hyperfile.link_values v WHERE $1 = ANY(sources) AND ({LINK}, attribute)
            = (new.object, new.link, new.target, new.attribute)) AS was_shared,
    (SELECT string_agg(coalesce(name, '#' || id), ' -> ' ORDER BY n)
        FROM unnest(ARRAY[object, target]) WITH ORDINALITY ends (id, n)
        JOIN hyperfile.objects USING (id)), y.name, a.key_string, s.name
FROM (SELECT {LINK}, attribute {_MISSING}) new
JOIN hyperfile.link_values theirs USING ({LINK}, attribute)
JOIN hyperfile.sources s ON s.id = ANY(theirs.sources) AND s.id <> $1::integer
JOIN hyperfile.attributes a ON a.id = new.attribute
JOIN hyperfile.tuple_types y ON y.id = a.type
ORDER BY 1, 2, 3, 4 LIMIT 1
"""
_SET_DIGITS = "SELECT set_config('extra_float_digits', $1, true)"
_IS_IN_USE = "SELECT pg_relation_size('hyperfile.link_values') > 0"
_HOLD_GIVEN = "SELECT hyperfile.hold_links($1::bigint[], $2::integer[], $3::bigint[])"
_WITH_TRIPLES = f"""
SELECT {packed("n")} FROM unnest($1::bigint[], $2::integer[], $3::bigint[])
    WITH ORDINALITY given ({LINK}, n)
WHERE ({LINK}) IN (SELECT {LINK} FROM hyperfile.link_values)
"""


def with_triples(session: Session, links: Pointers) -> Pointers:
    """Those of these links that have triples. No other gains one before the commit."""
    if not len(links.object) or not session.value(_IS_IN_USE):
        return NO_POINTERS
    columns = array_text(links.object), array_text(links.attribute), array_text(links.target)
    session.execute(_HOLD_GIVEN, *columns)
    return links.where(unpack(session.value(_WITH_TRIPLES, *columns)) - 1)


class LinkValues(LinkCells):
    """Costs a load nothing while neither it nor the store has any."""

    is_gathered = False

    def gather(self, created: Ids, source: int | None) -> None:
        """Sets aside those of older objects, to be compared with what is there."""
        self._direct = self._direct_numbers(created)
        if self._has_table or (source and self._session.value(_IS_IN_USE)):
            self._make_table()
            self._execute_exactly(_GATHER, runs_text(created), False)
            self._session.execute(f"ANALYZE pg_temp.incoming_links ({_IDENTITY})")
            self.is_gathered = True

    def withdraw(self, source: int) -> int:
        """Remove what this source alone supplied and supplies no longer, and count it."""
        if not self.is_gathered:
            return 0
        removed = self._session.execute(_WITHDRAW, source)
        self._session.execute(_RELEASE, source)
        return removed

    def store(self, writes: LargeWrites, created: Ids, source: int | None) -> int:
        """Once their links exist. Counts those that were new."""
        added = sum(len(numbers.data) for numbers in self._direct.values())
        with writes.to("hyperfile.link_values", added):
            for attribute, numbers in self._direct.items():
                link_numbers.copy(self._session, attribute, numbers, source)
        if not self.is_gathered:
            return added
        session, sources = self._session, source and [source]
        if source:
            session.execute(_SHARE, source)
        if session.value(_HOLD) is False:
            raise link_has_gone()
        added += session.execute(_ADD_MISSING, sources)
        # Nobody else can see a new object, so its links need no holding.
        added += self._execute_exactly(_ADD_DIRECTLY, runs_text(created), True, sources)
        session.execute("DROP TABLE pg_temp.link_cells, pg_temp.incoming_links")
        return added

    def _execute_exactly(self, sql: str, *parameters: Any) -> int:
        """With floats printed by the fewest digits that tell them apart, as in Python."""
        own = self._session.value("SELECT current_setting('extra_float_digits')")
        self._session.execute(_SET_DIGITS, "1")
        count = self._session.execute(sql, *parameters)
        self._session.execute(_SET_DIGITS, own)
        return count
