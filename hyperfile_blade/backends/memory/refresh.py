"""Reads all that a cache lacks in one statement.

One statement has one snapshot at every isolation level, so its parts agree with each other even
inside a caller's READ COMMITTED transaction.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from hyperfile_blade.ace import packed_sql
from hyperfile_blade.backends.arguments import Arguments
from hyperfile_blade.backends.memory import cache_keys
from hyperfile_blade.backends.memory.cache_keys import Need
from hyperfile_blade.backends.sql.conditions import Matcher
from hyperfile_blade.backends.sql.statement import Statement
from hyperfile_blade.postgres.arrays import Ids, packed, unpack
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import changes
from hyperfile_blade.store.changes import Position


class Update(NamedTuple):
    """The rows of the `changed` objects, or all rows if that is None."""

    changed: Ids | None
    objects: bytes | None
    rest: bytes | None
    # For links: the members, blocks and exclusions of a summary that holds more of them.
    summary: list[tuple[Ids, Ids]]


class Refreshed(NamedTuple):
    position: Position
    is_unchanged: bool  # Since the position that was asked about.
    updates: dict[Need, Update]


def refresh(
    session: Session,
    arguments: Arguments,
    wanted: Mapping[Need, Position | None],
    since: Position,
) -> Refreshed:
    """`wanted` gives the position at which each need was last read, or None to read it whole."""
    statement = Statement()
    matcher = Matcher(statement)
    logs = {
        position: statement.alias("log")
        for position in dict.fromkeys(wanted.values())
        if position is not None
    }
    here = changes.here(statement.raw(str(session.in_transaction)))
    ctes = [f"here AS MATERIALIZED (SELECT * FROM {here})"]
    for earlier, name in logs.items():
        news = changes.changed_since(statement.raw(earlier.log), statement.raw(earlier.place))
        ctes.append(f"{name} AS MATERIALIZED (SELECT {news} AS objects FROM here)")
    header = f"(SELECT convert_to({changes.report(*map(statement.raw, since))}, 'UTF8') FROM here)"
    parts = [f"SELECT -1, {header}, NULL::bytea, NULL::bytea"]
    owners: list[Need] = []
    for need, position in wanted.items():
        for part in _parts(matcher, need, None if position is None else logs[position]):
            parts.append(f"SELECT {len(owners)}, {part}")
            owners.append(need)
    sql = f"WITH {', '.join(ctes)} " + " UNION ALL ".join(parts)
    template = statement.finish(sql)
    first, *rows = sorted(session.rows(template.sql, *template.values(arguments)))
    updates: dict[Need, Update] = {}
    for need, (_, changed, objects, rest) in zip(owners, rows, strict=True):
        if need in updates:
            updates[need].summary.append((unpack(objects), unpack(rest)))
        else:
            updates[need] = Update(None if changed is None else unpack(changed), objects, rest, [])
    return Refreshed(*changes.read_report(first[1].decode()), updates)


def _parts(matcher: Matcher, need: Need, log: str | None) -> Iterator[str]:
    """A query for the need's `Update`, then any for its summary. Each has three columns."""
    rest = "NULL::bytea"
    if isinstance(need, cache_keys.LinksOf):
        rest = packed("target")
    elif isinstance(need, cache_keys.TriplesOf):
        rest = "convert_to(json_agg(r)::text, 'UTF8')"
    if isinstance(need, cache_keys.LinksOf) and packed_sql.serves(need.match, need.field):
        rows, *summary = packed_sql.relations(matcher, need.match)
    else:
        rows, summary = cache_keys.rows_sql(matcher, need), []
    changed = "NULL::bigint[]" if log is None else f"(SELECT objects FROM {log})"
    if log is not None:
        rows = (
            f"SELECT * FROM ({rows}) whole WHERE {changed} IS NULL UNION ALL "
            f"SELECT own.* FROM unnest({changed}) changed (id), "
            f"LATERAL ({cache_keys.rows_sql(matcher, need, 'changed.id')} OFFSET 0) own"
        )
    yield f"array_send({changed}), {packed('object')}, {rest} FROM ({rows}) r"
    for pairs in summary:
        yield f"NULL, {packed('object')}, {rest} FROM ({pairs}) r WHERE {changed} IS NULL"
