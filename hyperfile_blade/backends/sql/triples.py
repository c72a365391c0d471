"""Expressions without set filters, as queries whose rows are whole triples."""

from collections.abc import Iterable

from hyperfile_blade.backends.sql.conditions import Matcher
from hyperfile_blade.hil import checked
from hyperfile_blade.hil.conditions import MEMBER, POINTER, Constant, Operand
from hyperfile_blade.hil.syntax import SetOperator
from hyperfile_blade.kinds import DATA_KINDS, KEY_KINDS, KINDS, Kind, TupleType, each
from hyperfile_blade.postgres.builder import both, either

_SET_OPERATORS = {"union": "UNION", "intersect": "INTERSECT", "minus": "EXCEPT"}
_STORED_COLUMNS = (
    f"a.type, {each(KEY_KINDS, 'a.{key_column}')}, {each(DATA_KINDS, 't.{column}')}, "
    "CASE WHEN t.blob IS NOT NULL THEN t.fingerprint END AS fingerprint"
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
    assert isinstance(test, checked.And | checked.Or), "a basic filter has no `in`"
    parts = [row_passes(matcher, part, row) for part in test.tests]
    return f"({both(parts)})" if isinstance(test, checked.And) else either(parts)


def _one_row(matcher: Matcher, tuple_type: TupleType, key: Operand, data: str, digest: str) -> str:
    def cell(own: Kind, kind: Kind, value: str) -> str:
        sql_type = KINDS[own].sql_type
        return (value if own == kind else f"NULL::{sql_type}") + ' COLLATE "C"' * (own == "string")

    given = matcher.statement.value(key)
    keys = [f"{cell(k, tuple_type.key, given)} AS {KINDS[k].key_column}" for k in KEY_KINDS]
    values = [f"{cell(k, tuple_type.data, data)} AS {KINDS[k].column}" for k in DATA_KINDS]
    columns = [f"{matcher.type_id(tuple_type)} AS type", *keys, *values, f"{digest} AS fingerprint"]
    return f"SELECT {', '.join(columns)}"
