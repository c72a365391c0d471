"""Expressions without set filters, as queries whose rows are whole triples."""

from collections.abc import Iterable

from hyperfile_blade.backends.sql.conditions import Matcher
from hyperfile_blade.backends.sql.statement import SQL_TYPES
from hyperfile_blade.hil import checked
from hyperfile_blade.hil.conditions import MEMBER, POINTER, Constant, Operand
from hyperfile_blade.hil.syntax import SetOperator
from hyperfile_blade.postgres.builder import both, either
from hyperfile_blade.store.triple_reader import DATA_COLUMNS, KEY_COLUMNS
from hyperfile_blade.values import Kind, TupleType

_SET_OPERATORS = {"union": "UNION", "intersect": "INTERSECT", "minus": "EXCEPT"}
_STORED_COLUMNS = ", ".join(
    [
        "a.type",
        *(f"a.{column}" for column in KEY_COLUMNS.values()),
        *(f"t.{column}" for column in DATA_COLUMNS.values()),
        "CASE WHEN t.blob IS NOT NULL THEN t.fingerprint END AS fingerprint",
    ]
)


def chain(first: str, rest: Iterable[tuple[SetOperator, str]]) -> str:
    """Set operations from left to right. In SQL, INTERSECT would otherwise bind tighter."""
    sql, previous = f"({first})", "intersect"
    for operator, operand in rest:
        if operator == "intersect" != previous:
            sql = f"({sql})"
        sql, previous = f"{sql} {_SET_OPERATORS[operator]} ({operand})", operator
    return sql


def triple_rows(matcher: Matcher, expression: checked.Expression) -> str:
    statement = matcher.statement
    if isinstance(expression, checked.Stored):
        return (
            f"SELECT {_STORED_COLUMNS} FROM hyperfile.all_triples t "
            "JOIN hyperfile.attributes a ON a.id = t.attribute "
            f"WHERE t.object = {statement.value(expression.object)}"
        )
    if isinstance(expression, checked.OneTriple):
        data = expression.data
        digest = statement.fingerprint(data) if data.kind == "blob" else "NULL::bytea"
        return _one_row(matcher, expression.type, expression.key, statement.value(data), digest)
    if isinstance(expression, checked.Narrowed):
        row = statement.alias("r")
        source = triple_rows(matcher, expression.source)
        return f"SELECT * FROM ({source}) {row} WHERE {row_passes(matcher, expression.test, row)}"
    if isinstance(expression, checked.Combined):
        rest = [(operator, triple_rows(matcher, part)) for operator, part in expression.rest]
        return chain(triple_rows(matcher, expression.first), rest)
    assert isinstance(expression, checked.Root), "lowering leaves no other kind of set here"
    return member_rows(matcher, "hyperfile.objects")


def member_rows(matcher: Matcher, ids: str) -> str:
    """`(Pointer, "member", id)` for each row of a FROM item that has a column `id`."""
    key = MEMBER.key[0].against
    assert isinstance(key, Constant)
    return f"{_one_row(matcher, POINTER, key, 'id', 'NULL::bytea')} FROM {ids}"


def targets(matcher: Matcher, expression: checked.Expression) -> str:
    """The members of an expression, in a column `object`."""
    if isinstance(expression, checked.Stored):
        owner = matcher.statement.value(expression.object)
        return f"SELECT DISTINCT target AS object FROM hyperfile.pointers WHERE object = {owner}"
    rows = triple_rows(matcher, expression)
    return f"SELECT DISTINCT target AS object FROM ({rows}) r WHERE target IS NOT NULL"


def row_passes(matcher: Matcher, test: checked.Test, row: str) -> str:
    if isinstance(test, checked.Selector):
        keys = matcher.key_filters(test.match, row, row, indexed=False)
        return f"({both(keys + matcher.data_filters(test.match, row, row, indexed=False))})"
    if isinstance(test, checked.Not):
        # A comparison with a column of another kind is NULL, which NOT would leave NULL.
        return f"({row_passes(matcher, test.test, row)} IS NOT TRUE)"
    parts = [row_passes(matcher, part, row) for part in test.tests]
    return f"({both(parts)})" if isinstance(test, checked.And) else either(parts)


def _one_row(matcher: Matcher, tuple_type: TupleType, key: Operand, data: str, digest: str) -> str:
    def cells(columns: dict[Kind, str], kind: Kind, value: str) -> list[str]:
        return [
            (value if own == kind else f"NULL::{SQL_TYPES[own]}")
            + (' COLLATE "C"' if own == "string" else "")
            + f" AS {column}"
            for own, column in columns.items()
        ]

    keys = cells(KEY_COLUMNS, tuple_type.key, matcher.statement.value(key))
    values = cells(DATA_COLUMNS, tuple_type.data, data)
    columns = [f"{matcher.type_id(tuple_type)} AS type", *keys, *values, f"{digest} AS fingerprint"]
    return f"SELECT {', '.join(columns)}"
