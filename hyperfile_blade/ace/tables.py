"""Summaries of two columns of a DBA's own table.

The distinct values get negative numbers, which no object has, in a table of the summary's own with
the columns' types. Two views then give the pairs and the clusters in the original values.
"""

from psycopg.sql import Identifier

from hyperfile_blade.ace import catalogue, summary_reader
from hyperfile_blade.ace.catalogue import Entry
from hyperfile_blade.ace.pairs import Integers
from hyperfile_blade.errors import DataError, HyperFileError, NotFoundError, did_you_mean
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.values import checked_text, describe

_QUALIFIED = """
SELECT format('%I.%I', n.nspname, c.relname)
FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
WHERE c.oid = to_regclass({}) AND c.relkind IN ('r', 'p', 'v', 'm', 'f')
"""
_VISIBLE = """
SELECT relname::text FROM pg_class WHERE relkind IN ('r', 'p', 'v', 'm', 'f')
    AND pg_table_is_visible(oid) AND relnamespace <> 'pg_catalog'::regnamespace
"""
_COLUMNS = """
SELECT attname::text, format_type(atttypid, NULL) FROM pg_attribute
WHERE attrelid = $1::regclass AND attnum > 0 AND NOT attisdropped ORDER BY attnum
"""
_EXACT_TYPES = """
SELECT attname::text, format_type(atttypid, atttypmod) FROM pg_attribute
WHERE attrelid = $1::regclass AND attnum > 0
"""
_CREATE_VALUES = """
CREATE TABLE {values} AS SELECT 0::bigint AS id, source, target FROM pg_temp.pairs WITH NO DATA;
ALTER TABLE {values} ADD PRIMARY KEY (id), ADD UNIQUE (source), ADD UNIQUE (target);
COMMENT ON TABLE {values} IS 'Internal: the values that the nodes of a summary stand for.'
"""
_ADD_VALUES = """
INSERT INTO {values} (id, {columns})
SELECT (SELECT coalesce(min(id), 0) FROM {values}) - row_number() OVER (ORDER BY value), {cells}
FROM (({wanted}) EXCEPT SELECT {column} FROM {values}) new (value)
"""
_DROP_VALUES = """
DELETE FROM {values} v
WHERE NOT EXISTS (SELECT FROM pg_temp.pairs p WHERE p.source = v.source)
    AND NOT EXISTS (SELECT FROM pg_temp.pairs p WHERE p.target = v.target)
"""
_NUMBERED = """
SELECT s.id, t.id FROM pg_temp.pairs p
JOIN {values} s ON s.source = p.source JOIN {values} t ON t.target = p.target
"""
# Each branch has its own joins, so that a condition on a value reaches the indexes.
_CREATE_VIEWS = """
CREATE VIEW {pairs} ({source}, {target}) AS
SELECT s.source, t.target FROM hyperfile.summary_covered l
JOIN {values} s ON s.id = l.source JOIN {values} t ON t.id = l.target WHERE l.summary = {id}
UNION ALL
SELECT s.source, t.target FROM hyperfile.summary_inclusive l
JOIN {values} s ON s.id = l.source JOIN {values} t ON t.id = l.target WHERE l.summary = {id};
CREATE VIEW {members} ({cluster}, {source}, {target}) AS
SELECT m.cluster, v.source, v.target
FROM hyperfile.summary_members m JOIN {values} v ON v.id = m.object WHERE m.summary = {id};
COMMENT ON VIEW {pairs} IS 'The distinct pairs of a table, reconstructed from its ACE summary.';
COMMENT ON VIEW {members} IS 'The cluster of each value in the ACE summary of a table.'
"""


def resolve(session: Session, table: str, source: str, target: str, *, two_sided: bool) -> str:
    """The table's name, qualified and quoted, once its columns are known to suit."""
    checked_text(table)
    qualified: str | None = session.value(_QUALIFIED.format("quote_ident($1)"), table)
    if qualified is None:
        try:
            with session.transaction():
                qualified = session.value(_QUALIFIED.format("$1"), table)
        except HyperFileError:
            qualified = None  # Before PostgreSQL 16, a malformed name is an error.
    if qualified is None:
        hint = did_you_mean(table, (row[0] for row in session.rows(_VISIBLE)))
        hint = hint or "; outside the search path, write schema.table"
        raise NotFoundError(f"no table or view is named {describe(table)}{hint}")
    types: dict[str, str] = {row[0]: row[1] for row in session.rows(_COLUMNS, qualified)}
    for column in (source, target):
        if column not in types:
            raise NotFoundError(
                f"{qualified} has no column {describe(column)}; "
                f"its columns are {catalogue.listed(list(types))}"
            )
    if source == target:
        raise DataError(f"source and target are both {source!r}; name two different columns")
    if not two_sided and types[source] != types[target]:
        raise DataError(
            f"a one-sided summary needs columns of one type, not {types[source]} and "
            f"{types[target]}; build it two-sided"
        )
    return qualified


def take_snapshot(session: Session, entry: Entry, *, is_new: bool) -> Integers:
    """The table's distinct pairs without NULLs, as links between numbered values."""
    assert entry.source_table and entry.source_column and entry.target_column
    columns = entry.source_column, entry.target_column
    table = resolve(session, entry.source_table, *columns, two_sided=entry.two_sided)
    source, target = map(_quoted, columns)
    values = f"hyperfile.summary_values_{entry.id}"
    session.execute(
        f"CREATE TEMPORARY TABLE pairs (source, target) AS SELECT DISTINCT {source}, {target} "
        f"FROM {table} WHERE num_nulls({source}, {target}) = 0; ANALYZE pg_temp.pairs"
    )
    if not is_new:
        _require_same_types(session, entry, values)
    if is_new:
        session.execute(_CREATE_VALUES.format(values=values))
        _create_views(session, entry, values, source, target)
    session.execute(_DROP_VALUES.format(values=values))
    for side in (["source"], ["target"]) if entry.two_sided else (["source", "target"],):
        session.execute(
            _ADD_VALUES.format(
                values=values,
                column=side[0],
                columns=", ".join(side),
                cells=", ".join("value" for _ in side),
                wanted=" UNION ".join(f"SELECT {column} FROM pg_temp.pairs" for column in side),
            )
        )
    session.execute(f"ANALYZE {values}")
    links = summary_reader.read_pairs(session, _NUMBERED.format(values=values))
    session.execute("DROP TABLE pg_temp.pairs")
    return links


def drop_relations(session: Session, entry: Entry) -> None:
    """Without CASCADE, so that a DBA's views on top of these stop it."""
    try:
        session.execute(f"DROP VIEW IF EXISTS {_view(entry, 'pairs')}, {_view(entry, 'members')}")
    except HyperFileError as error:
        raise DataError(f"{error}; drop what depends on the summary's views first") from error
    session.execute(f"DROP TABLE IF EXISTS hyperfile.summary_values_{entry.id}")


def _require_same_types(session: Session, entry: Entry, values: str) -> None:
    """The views keep the types that they were made with, and would round or refuse new values."""
    then: dict[str, str] = dict(session.rows(_EXACT_TYPES, values))
    now: dict[str, str] = dict(session.rows(_EXACT_TYPES, "pg_temp.pairs"))
    for side, column in (("source", entry.source_column), ("target", entry.target_column)):
        if then[side] != now[side]:
            raise DataError(
                f"the column {column!r} was of type {then[side]} and is now {now[side]}; "
                f"drop the summary {entry.name!r} and build it again"
            )


def _create_views(session: Session, entry: Entry, values: str, source: str, target: str) -> None:
    pairs, members = _view(entry, "pairs"), _view(entry, "members")
    for view in (pairs, members):
        if session.value("SELECT to_regclass($1) IS NOT NULL", view):
            raise DataError(f"{view} exists already; give the summary another name")
    cluster = "cluster"
    while cluster in (entry.source_column, entry.target_column):
        cluster = f"ace_{cluster}"
    names = {"pairs": pairs, "members": members, "values": values, "cluster": cluster}
    session.execute(_CREATE_VIEWS.format(id=entry.id, source=source, target=target, **names))


def _view(entry: Entry, suffix: str) -> str:
    return f"hyperfile.{_quoted(f'{entry.name}_{suffix}')}"


def _quoted(name: str) -> str:
    return Identifier(name).as_string()
