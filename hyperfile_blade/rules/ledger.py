"""The record of firings that sql/rules/firings.sql describes. Each function takes a frontier."""

import math
from collections.abc import Collection, Iterable
from typing import Any

from hyperfile_blade.kinds import VALUE_KINDS, each
from hyperfile_blade.postgres.arrays import array_text
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.rules.language.model import OBJECT
from hyperfile_blade.store import changes, locks
from hyperfile_blade.store.triple_writer import arrays_sql, value_arrays

TABLES = ("hyperfile.firings", "hyperfile.firing_reads", "hyperfile.firing_writes")
# In a read: any object, and an object's existence and name.
ANY_OBJECT = EXISTENCE = 0

# A firing, an object, an attribute, and whether the object is the edge's target.
Read = tuple[int, int, int, bool]
# A firing, an object, an attribute and the data.
Write = tuple[int, int, int, Any]

_HAS_FIRED = "SELECT FROM hyperfile.firings f WHERE (f.rule, f.anchor) = ($1, c.id)"
_OF_CLASS = (
    "hyperfile.value_triples WHERE attribute = $2 AND fingerprint = hyperfile.fingerprint($3)"
)
_WRITE = """
WITH given AS MATERIALIZED (
    SELECT g.*, EXISTS (SELECT FROM hyperfile.{read_from} t WHERE {same} OFFSET 0) AS was_there
    FROM ({given}) g
), added AS (
    INSERT INTO hyperfile.{table} (object, attribute, {columns})
    SELECT object, attribute, {columns} FROM given WHERE NOT was_there ON CONFLICT DO NOTHING
)
INSERT INTO hyperfile.firing_writes (firing, object, attribute, target, fingerprint, is_derived)
SELECT firing, object, attribute, target, fingerprint, NOT was_there OR coalesce((
    SELECT w.is_derived FROM hyperfile.firing_writes w
    WHERE (w.object, w.attribute, w.target, w.fingerprint)
        = (g.object, g.attribute, g.target, g.fingerprint) LIMIT 1), false)
FROM given g ON CONFLICT DO NOTHING
"""
_PLACES = "$1::bigint[], $2::bigint[], $3::integer[]"
_WRITE_POINTERS = _WRITE.format(
    read_from="pointers",
    table="pointer_triples",
    columns="target",
    same="(t.object, t.attribute, t.target) = (g.object, g.attribute, g.target)",
    given=f"SELECT *, ''::bytea AS fingerprint FROM unnest({_PLACES}, $4::bigint[]) "
    "u (firing, object, attribute, target)",
)
_WRITE_VALUES = _WRITE.format(
    read_from="value_triples",
    table="value_triples",
    columns=each(VALUE_KINDS),
    same="(t.object, t.attribute, t.fingerprint) = (g.object, g.attribute, g.fingerprint)",
    given=f"SELECT *, 0 AS target, hyperfile.fingerprint({each(VALUE_KINDS)}) AS fingerprint "
    f"FROM unnest({_PLACES}, {arrays_sql(VALUE_KINDS, 4)}) "
    f"u (firing, object, attribute, {each(VALUE_KINDS)})",
)
_LOCK = "SELECT hyperfile.lock_rules()"
# A transaction marks a lock only once, so its own later writes would not show. A serializable one
# that read the marks would conflict with every writer.
_STAMP = f"""
SELECT CASE WHEN pg_current_xact_id_if_assigned() IS NULL
    AND current_setting('transaction_isolation') <> 'serializable'
THEN concat({changes.LOG}, (SELECT version FROM hyperfile.rule_state), ARRAY(
    SELECT holder FROM hyperfile.locks WHERE name = 'rules' ORDER BY slot)) END
"""


def stamp(session: Session) -> str | None:
    """It stays the same until a rule fires, or the rules or a triple that they use change."""
    found: str | None = session.value(_STAMP)
    return found


def lock(session: Session) -> None:
    """Wait for other firings and for writers of watched triples, and keep them out until commit."""
    session.execute(_LOCK)


def lock_patiently(session: Session, seconds: float = math.inf) -> None:
    """For work that can wait. It gives way to a writer that goes on to fire rules."""
    locks.patiently(
        session, _LOCK, "a transaction that fires rules or writes what they read", seconds
    )


def unfired(
    session: Session,
    rule: int,
    anchor_class: tuple[int, str],
    among: Collection[int] | None,
    limit: int | None = None,
) -> list[int]:
    """The anchors for which a rule has not fired. The class comes with the attribute of `is`."""
    values: list[Any] = [rule] if anchor_class[1] == OBJECT else [rule, *anchor_class]
    every = (
        f"SELECT object AS id FROM {_OF_CLASS}"
        if values[1:]
        else "SELECT id FROM hyperfile.objects"
    )
    if among is None:
        sql = f"SELECT id FROM ({every}) c WHERE NOT EXISTS ({_HAS_FIRED} OFFSET 0)"
    else:
        values.append(array_text(among))
        sql = (
            f"SELECT id FROM unnest(${len(values)}::bigint[]) c (id) "
            f"WHERE CASE WHEN EXISTS ({_HAS_FIRED} OFFSET 0) THEN false "
            f"ELSE EXISTS (SELECT FROM ({every}) e WHERE e.id = c.id OFFSET 0) END"
        )
    sql = f"SELECT ARRAY({sql} LIMIT {limit or 'ALL'})"
    found: list[int] = session.rows(sql, *values, prepare=False)[0][0]
    return found


def begin(session: Session, rule: int, anchors: Iterable[int]) -> dict[int, int]:
    """New firings, by anchor."""
    return dict(
        session.rows(
            "INSERT INTO hyperfile.firings (rule, anchor) SELECT $1, unnest($2::bigint[]) "
            "RETURNING anchor, id",
            *(rule, array_text(anchors)),
        )
    )


def take_behind(session: Session) -> dict[int, dict[int, int]]:
    """The firings that must catch up, by rule and anchor."""
    found: dict[int, dict[int, int]] = {}
    for rule, anchor, firing in session.rows(
        "UPDATE hyperfile.firings SET is_behind = false WHERE is_behind RETURNING rule, anchor, id",
        prepare=False,
    ):
        found.setdefault(rule, {})[anchor] = firing
    return found


def is_owing(session: Session) -> bool:
    return bool(session.value("SELECT EXISTS (SELECT FROM hyperfile.firings_owed)"))


def owed(session: Session) -> dict[str, list[int]]:
    """Anchors by rule. One that was withdrawn itself comes back under its name, with a new id."""
    return dict(
        session.rows(
            "SELECT rule, array_agg(coalesce("
            "(SELECT id FROM hyperfile.objects o WHERE o.name = anchor_name), anchor)) "
            "FROM hyperfile.firings_owed GROUP BY rule",
            prepare=False,
        )
    )


def forget_owed(session: Session, *, keep: Iterable[str] = ()) -> None:
    """Except for these rules."""
    session.execute("DELETE FROM hyperfile.firings_owed WHERE rule <> ALL($1::text[])", list(keep))


def note_reads(session: Session, reads: Collection[Read]) -> None:
    if reads:
        *numbers, backward = zip(*reads, strict=True)
        session.execute(
            "INSERT INTO hyperfile.firing_reads (firing, object, attribute, backward) "
            f"SELECT * FROM unnest({_PLACES}, $4::boolean[]) ON CONFLICT DO NOTHING",
            *map(array_text, (*numbers, map(int, backward))),
        )


def write(session: Session, pointers: Collection[Write], values: Collection[Write]) -> None:
    """Add triples, and record who gave them."""
    if pointers:
        # An object's links then lie together, as they do after a bulk load.
        in_order = sorted(pointers, key=lambda pointer: pointer[1:])
        session.execute(_WRITE_POINTERS, *map(array_text, zip(*in_order, strict=True)))
    if values:
        *numbers, data = zip(*values, strict=True)
        session.execute(_WRITE_VALUES, *map(array_text, numbers), *value_arrays(data))


def withdraw(session: Session, firings: Iterable[int]) -> None:
    session.execute("SELECT hyperfile.withdraw_firings($1::bigint[])", array_text(firings))


def withdraw_for_rules(
    session: Session, removed: Iterable[int], served: Iterable[int], written: Iterable[int]
) -> None:
    """The firings of removed rules, and those that would have fired the new rules."""
    session.execute(
        "SELECT hyperfile.withdraw_firings(ARRAY("
        "SELECT id FROM hyperfile.firings WHERE rule = ANY($1::integer[]) UNION "
        "SELECT firing FROM hyperfile.firing_reads WHERE attribute = ANY($2::integer[]) "
        "OR (attribute = ANY($3::integer[]) AND (object = 0 OR backward))))",
        *map(array_text, (removed, served, written)),
    )
