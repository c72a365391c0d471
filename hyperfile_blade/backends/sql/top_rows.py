"""`order by … limit N` that sorts few rows: from the start of a key's index, or by `score`."""

from hyperfile_blade.backends.sql.columns import Columns
from hyperfile_blade.backends.sql.scores import scored
from hyperfile_blade.backends.sql.statement import Statement
from hyperfile_blade.backends.sql.values import Values
from hyperfile_blade.hil import plan
from hyperfile_blade.hil.clauses import Call, Column, nodes_in
from hyperfile_blade.hil.conditions import ALWAYS, Condition, Constant, Operand
from hyperfile_blade.hil.slots import slots_in
from hyperfile_blade.hil.text_tests import is_score
from hyperfile_blade.kinds import KINDS
from hyperfile_blade.postgres.builder import select

# Strings are indexed by their fingerprints, which are in no order.
_INDEXED = ("numeric", "date", "time")
_MOST = 2**62 - 1


def count_of(statement: Statement, operand: Operand | None) -> str:
    if operand is None or isinstance(operand, Constant):
        return str(min(operand.value, _MOST)) if operand else "0"
    # If the planner saw the number, it would prefer planning afresh for every query.
    return f"(SELECT least({statement.value(operand)}, {_MOST})::bigint)"


def candidates(columns: Columns, rows: plan.Rows) -> str | None:
    """A FROM item with the members that can be among the rows, if an index can find them."""
    own, compiler, statement = rows.clauses, columns.compiler, columns.statement
    if not own.limit or own.each or own.groups is not None or own.having:
        return None
    first, descending = own.order[0]
    first = next((column for slot, column in own.columns if slot is first), first)
    if descending and slots_in(first) == {own.it} and any(map(is_score, nodes_in(first))):
        return _best_scored(columns, rows, first)
    test, key = _test_on_root(rows.start), compiler.keys.plain(first, own.it)
    if test is None or key is None or len(ids := compiler.keys.ids(key)) > 1:
        return None
    if (kind := compiler.keys.kinds(key)[0]) not in _INDEXED:
        return None
    top, alias, column = statement.alias("top"), statement.alias("t"), KINDS[kind].column
    wanted = f"({count_of(statement, own.limit)} + {count_of(statement, own.offset)})"
    value, it = f"{alias}.{column}", f"{alias}.object"
    others = f"SELECT FROM hyperfile.value_triples other WHERE other.attribute = {ids[0]}"
    filters = [
        f"{alias}.attribute = {ids[0]} AND {value} IS NOT NULL",
        # An object sorts by its least value.
        f"NOT EXISTS ({others} AND other.object = {it} "
        f"AND (other.{column} < {value}) IS TRUE OFFSET 0)",
        columns.matcher.holds(test, it, as_join=True),
        columns.beside({own.it: Values({"pointer": it})}).holds(own.where),
    ]
    best = select(it, [f"hyperfile.value_triples {alias}"], filters)
    # If too few have the key, those without it come next.
    return (
        f"(WITH {top} AS ({best} ORDER BY {value}{' DESC' * descending} "
        f"FETCH FIRST {wanted} ROWS WITH TIES)\nTABLE {top} UNION ALL "
        f"SELECT object FROM {compiler.sets[rows.start]} s WHERE (SELECT count(*) FROM {top}) < "
        f"{wanted} AND NOT EXISTS ({others} AND other.object = s.object OFFSET 0))"
    )


def _best_scored(columns: Columns, rows: plan.Rows, rank: Column) -> str | None:
    """Many objects have common words, and only the best need the names that settle ties."""
    own, statement, members = rows.clauses, columns.statement, columns.compiler.sets[rows.start]
    top, alias, test = statement.alias("top"), statement.alias("s"), _test_on_root(rows.start)
    wanted = f"({count_of(statement, own.limit)} + {count_of(statement, own.offset)})"
    it, first = f"{alias}.object", f"FETCH FIRST {wanted} ROWS WITH TIES"
    row = columns.beside({own.it: Values({"pointer": it})})
    if test is not None and isinstance(rank, Call) and is_score(rank):
        in_order = f"(TABLE {scored(columns, rank)} ORDER BY score DESC OFFSET 0) {alias}"
        best = select(it, [in_order], [columns.matcher.holds(test, it), row.holds(own.where)])
        return (
            f"(WITH {top} AS ({best} ORDER BY {alias}.score DESC {first})\nTABLE {top} UNION ALL "
            f"SELECT object FROM {members} s WHERE (SELECT count(*) FROM {top}) < {wanted} "
            f"AND object NOT IN (TABLE {top}))"
        )
    if list(cells := row.one(rank)) != ["numeric"]:
        return None
    best = select(it, [f"{members} {alias}"], [row.holds(own.where)])
    return f"({best} ORDER BY {cells['numeric']} DESC NULLS LAST {first})"


def _test_on_root(objects: plan.ObjectSet) -> Condition | None:
    if isinstance(objects, plan.Everything):
        return ALWAYS
    if not isinstance(objects, plan.Reached) or not isinstance(
        objects.search.start, plan.Everything
    ):
        return None
    edges = objects.search.automaton.edges
    if len(edges) == 1 and not edges[0].links and objects.states == (edges[0].target,):
        return edges[0].condition
    return None
