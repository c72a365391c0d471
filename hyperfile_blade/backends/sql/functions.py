"""Each of HIL's functions and operators as SQL. `hil/functions.py` describes their arguments."""

from hyperfile_blade.backends.sql import values as sql
from hyperfile_blade.backends.sql.columns import Columns, Functions, link_ends, link_match
from hyperfile_blade.backends.sql.compiler import refusal
from hyperfile_blade.backends.sql.conditions import each_level, is_among
from hyperfile_blade.backends.sql.scores import score
from hyperfile_blade.backends.sql.values import LINK, Values
from hyperfile_blade.hil.clauses import Call, Members, PerObject, Walk
from hyperfile_blade.hil.functions import ARITHMETIC, COMPARISONS
from hyperfile_blade.hil.slots import slots_in

# An interval of a day less 24 hours equals zero, yet keeps its days. So it counts rounds in a
# column that UNION does not tell apart, and only the first arrival at an object is kept.
_ROUND = "make_interval(days => 1, hours => -24)"
_ROUNDS = "date_part('day', rounds)::integer"


def _number(expression: str) -> Values:
    return Values({"numeric": expression})


def _truth(expression: str) -> Values:
    return Values({"boolean": f"({expression})"})


def _rounded(quotient: str) -> str:
    """Equal quotients must tie, though PostgreSQL gives them different numbers of digits."""
    return f"({quotient})::float8::numeric"


def _aggregated(columns: Columns, call: Call) -> Values:
    """The values that an aggregate goes over, always as rows."""
    values, statement = columns.values(call.arguments[0]), columns.statement
    if isinstance(each := call.arguments[-1], PerObject):
        owners = values._replace(
            cells={f: c for f, c in values.cells.items() if f in ("pointer", LINK)}
        )
        if not owners.cells:
            return owners
        owners = sql.derived(statement, [owners], distinct=True)
        cells = columns.beside({each.it: Values(owners.cells)}).one(each.column)
        return sql.derived(statement, [owners._replace(cells=cells)])
    return values if values.tables else sql.derived(statement, [values])


def _count(columns: Columns, call: Call) -> Values:
    values = _aggregated(columns, call)
    return _number(f"({values.select('count(*)')})" if values.cells else "0::bigint")


def _sum(columns: Columns, call: Call) -> Values:
    values = _aggregated(columns, call)
    number = values.cells.get("numeric", sql.null("numeric"))
    total = f"coalesce(sum({number}), 0)" if call.function == "sum" else _rounded(f"avg({number})")
    if "numeric" not in values.cells:
        return _number("0::numeric" if call.function == "sum" else number)
    return _number(f"({values.select(total)})")


def _extreme(columns: Columns, call: Call) -> Values:
    values = _aggregated(columns, call)
    return Values(sql.extreme(columns.statement, values, greatest=call.function == "max"))


def _list(columns: Columns, call: Call) -> Values:
    values, lists = _aggregated(columns, call), {}
    for form, cell in values.cells.items():
        if form == LINK or sql.is_list(form):
            raise refusal("it cannot make a list of lists or of links")
        item = columns.statement.alias("item")
        items = values.select(cell, f"{cell} IS NOT NULL", distinct=True)
        order = ", ".join(sql.sort_keys({form: item}))
        lists[f"{form}[]"] = f"ARRAY(SELECT {item} FROM ({items}) items ({item}) ORDER BY {order})"
    return Values(lists or {"string[]": "ARRAY[]::text[]"})


def _coalesce(columns: Columns, call: Call) -> Values:
    given = [cells for cells in map(columns.one, call.arguments) if cells]
    forms = sql.in_order(form for cells in given for form in cells)
    if len(forms) == 1:
        return Values({forms[0]: f"coalesce({', '.join(cells[forms[0]] for cells in given)})"})

    def first(form: str) -> str:
        cases = (f"WHEN {sql.is_present(c)} THEN {c.get(form, sql.null(form))}" for c in given)
        return f"CASE {' '.join(cases)} END"

    return Values({form: first(form) for form in forms})


def _name(columns: Columns, call: Call) -> Values:
    return Values({"string": sql.name_of(columns.cell(call.arguments[0], "pointer"))})


def _date_part(columns: Columns, call: Call) -> Values:
    cells = columns.one(call.arguments[0])
    moments = {"date": "({})::timestamp", "time": "({}) AT TIME ZONE 'UTC'"}
    given = [form.format(cells[kind]) for kind, form in moments.items() if kind in cells]
    moment = f"coalesce({', '.join(given or ['NULL::timestamp'])})"
    return _number(f"date_part('{call.function}', {moment})::integer")


def _arithmetic(columns: Columns, call: Call) -> Values:
    left, right = (f"({columns.cell(side, 'numeric')})::numeric" for side in call.arguments)
    if call.function == "/":
        return _number(_rounded(f"{left} / nullif({right}, 0)"))
    return _number(f"({left} {call.function} {right})")


def _comparison(columns: Columns, call: Call) -> Values:
    left, right = map(columns.values, call.arguments)
    for one, other in zip((left, right), reversed(call.arguments), strict=True):
        is_shared = isinstance(other, Members) and not slots_in(other) and call.function == "="
        if is_shared and isinstance(other, Members) and not one.tables and "pointer" in one.cells:
            return _truth(is_among(one.cells["pointer"], columns.members(other.search)))
    test = sql.compared(left.cells, call.function, right.cells)
    if not left.tables and not right.tables:
        return _truth(f"({test}) IS TRUE")
    pairs = Values({}, left.tables + right.tables, left.filters + right.filters)
    return _truth(f"EXISTS ({pairs.select('', test)}{columns.matcher.fence})")


def _logic(columns: Columns, call: Call) -> Values:
    tests = list(map(columns.holds, call.arguments))
    return _truth(f"NOT {tests[0]}" if call.function == "not" else f" {call.function} ".join(tests))


def _is_null(columns: Columns, call: Call) -> Values:
    values = columns.values(call.arguments[0])
    if values.tables and values.cells:
        return _truth(f"NOT EXISTS ({values.select('')}{columns.matcher.fence})")
    return _truth(f"NOT ({sql.is_present(values.cells)})")


def _link(columns: Columns, call: Call) -> Values:
    scan = columns.matcher.scan(link_match(call))
    link = f"ARRAY[{scan.data}.object, {scan.data}.attribute, {scan.data}.target]"
    return Values(
        {LINK: link}, (scan.tables,), (*scan.filters, *link_ends(columns, call, scan.data))
    )


def _hops(columns: Columns, call: Call) -> Values:
    walk, name = call.arguments[0], columns.statement.alias("walk")
    assert isinstance(walk, Walk)
    level = Values({"pointer": "level.object"}, ("level",))
    onward = columns.beside({walk.frontier: level}).members(walk.round)
    # Until the least count is reached, `done` lets an object be visited again in each round.
    step = (
        f"SELECT object, (SELECT least(done + 1, {walk.least}) FROM level LIMIT 1), "
        f"(SELECT rounds + {_ROUND} FROM level LIMIT 1) FROM {onward} onward"
    )
    if walk.most is not None:
        step += f" WHERE (SELECT {_ROUNDS} FROM level LIMIT 1) < {walk.most}"
    rounds = (
        f"WITH RECURSIVE {name} (object, done, rounds) AS (SELECT object, 0, interval '0' "
        f"FROM {columns.members(walk.start)} s\nUNION {each_level(name, step)})\nSELECT"
    )
    ended, it = f"FROM {name} WHERE done = {walk.least}", columns.cell(call.subject, "pointer")
    if columns.is_only_row or slots_in(walk):
        # PostgreSQL goes only as many rounds as it takes to find the row.
        return _number(f"({rounds} {_ROUNDS} {ended} AND object = {it} LIMIT 1)")
    by_object = f"({rounds} jsonb_object_agg(object, {_ROUNDS}) {ended})"
    return _number(f"({by_object} -> ({it})::text)::integer")


FUNCTIONS: Functions = {
    "count": _count,
    "sum": _sum,
    "avg": _sum,
    "min": _extreme,
    "max": _extreme,
    "list": _list,
    "coalesce": _coalesce,
    "name": _name,
    "link": _link,
    "hops": _hops,
    "score": score,
    "is null": _is_null,
    **dict.fromkeys(("year", "month", "day"), _date_part),
    **dict.fromkeys(("and", "or", "not"), _logic),
    **dict.fromkeys(ARITHMETIC, _arithmetic),
    **dict.fromkeys(COMPARISONS, _comparison),
}
