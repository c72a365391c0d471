"""Columns as SQL expressions, which read the row that they stand in."""

from collections.abc import Callable, Mapping
from typing import Protocol

from hyperfile_blade.backends.sql import values as sql
from hyperfile_blade.backends.sql.compiler import refusal
from hyperfile_blade.backends.sql.conditions import Matcher, is_among
from hyperfile_blade.backends.sql.keys import Keys
from hyperfile_blade.backends.sql.values import LINK, Cells, Values
from hyperfile_blade.hil import checked, clauses, plan
from hyperfile_blade.hil.clauses import Argument, Call, Literal, Slot
from hyperfile_blade.hil.conditions import POINTER, Check, Match, OneOf, Operand, Parameter
from hyperfile_blade.kinds import KINDS
from hyperfile_blade.store.tuple_types import type_name_sql

Row = Mapping[Slot, Values]
Functions = Mapping[str, Callable[["Columns", Call], Values]]


class SetCompiler(Protocol):
    """What columns and clauses need of the compiler of their statement."""

    matcher: Matcher
    keys: Keys
    functions: Functions
    sets: dict[plan.ObjectSet, str]
    single: dict[str, str]
    rows_with: dict[Slot, plan.Rows]

    def shared(self, stem: str, columns: str, body: str) -> str: ...

    def for_row(self, part: plan.ObjectSet, row: Row) -> str: ...


class Columns:
    def __init__(
        self,
        compiler: SetCompiler,
        searches: Mapping[checked.Expression, plan.ObjectSet],
        row: Row,
        *,
        is_only_row: bool = False,
    ) -> None:
        self.compiler, self.searches, self.row = compiler, searches, row
        self.matcher, self.statement = compiler.matcher, compiler.matcher.statement
        # If so, nothing is gained by preparing for other rows.
        self.is_only_row = is_only_row

    def beside(self, slots: Row) -> "Columns":
        return Columns(self.compiler, self.searches, {**self.row, **slots})

    def values(self, node: Argument) -> Values:
        if isinstance(node, Slot):
            return self.row[node] if node in self.row else self._retrieved(node)
        if isinstance(node, Literal):
            return self._literal(node.operand)
        if isinstance(node, clauses.Members):
            return self._objects(self.members(node.search))
        if isinstance(node, clauses.Key):
            return self._key(node)
        assert isinstance(node, Call), "a function reads its other arguments itself"
        if why := clauses.why_not_sql([node]):
            raise refusal(why)
        return self.compiler.functions[node.function](self, node)

    def one(self, node: Argument) -> Cells:
        return sql.extreme(self.statement, self.values(node))

    def cell(self, node: Argument, kind: str) -> str:
        """The one value if it has this kind, or else null."""
        return self.one(node).get(kind, sql.null(kind))

    def holds(self, node: Argument) -> str:
        return "true" if node is None else f"({self.cell(node, 'boolean')}) IS TRUE"

    def members(self, search: checked.Expression) -> str:
        """A FROM item with a column `object`."""
        return self.compiler.for_row(self.searches[search], self.row)

    def _objects(self, item: str) -> Values:
        alias = self.statement.alias("m")
        return Values({"pointer": f"{alias}.object"}, (f"{item} {alias} (object)",))

    def _literal(self, operand: Operand) -> Values:
        collation = ' COLLATE "C"' * (operand.kind == "string")
        if not (isinstance(operand, Parameter) and operand.is_set):
            return Values({operand.kind: f"({self.statement.value(operand)}{collation})"})
        if operand.kind == "pointer":
            return self._objects(f"({self.statement.objects((operand,))})")
        alias, listed = self.statement.alias("v"), OneOf((operand,), operand.kind)
        item = f"unnest({self.statement.value(listed)}) {alias}"
        return Values({operand.kind: f"({alias}{collation})"}, (item,))

    def _key(self, node: clauses.Key) -> Values:
        alias, keys = self.statement.alias("t"), self.compiler.keys
        kinds = keys.kinds(node.key)
        if not kinds:
            return Values({})
        has_key = keys.test(node.key, f"{alias}.attribute")
        cells: Cells = {kind: f"{alias}.{KINDS[kind].column}" for kind in kinds}
        own = {kind: cell for kind, cell in cells.items() if kind != "pointer"}
        if direct := _direct_links(self, node.of, alias):
            return Values(own, (f"hyperfile.link_values {alias}",), (*direct, has_key))
        owners, found = self.values(node.of), []
        if "pointer" in owners.cells:
            table = "all_triples" if own else "pointers"
            table = table if "pointer" in kinds else "value_triples"
            filters = owners.has("pointer", f"{alias}.object"), has_key
            found.append(Values(cells, (f"hyperfile.{table} {alias}",), filters))
        if LINK in owners.cells:
            links = sql.derived(self.statement, [owners], distinct=True)
            ends = ", ".join(f"{links.cells[LINK]}[{n}]" for n in (1, 2, 3))
            rows = f"SELECT * FROM hyperfile.link_values WHERE (object, link, target) = ({ends})"
            found.append(
                Values(own, (*links.tables, f"LATERAL ({rows} OFFSET 0) {alias}"), (has_key,))
            )
        return found[0] if len(found) == 1 else sql.derived(self.statement, found)

    def _retrieved(self, slot: Slot) -> Values:
        rows, found = self.compiler.rows_with[slot], []
        for retrieval in (each for each in rows.retrievals if each.name == slot.name):
            binding = retrieval.binding
            scan = self.matcher.scan(binding.match, whole=True)
            owner = f"{scan.data}.object"
            cells: Cells = {
                kind: type_name_sql(f"{scan.key}.type")
                if binding.field == "type"
                else scan.column(binding.field, kind)
                for kind in binding.match.kinds(binding.field)
            }
            filters = [self.row[rows.clauses.it].has("pointer", owner), *scan.filters]
            filters.append(self.matcher.holds(binding.guard, owner))
            if retrieval.objects is not rows.start:
                filters.append(is_among(owner, self.compiler.sets[retrieval.objects]))
            found.append(Values(cells, (scan.tables,), tuple(filters)))
        return sql.derived(self.statement, found, distinct=True)


def link_match(call: Call) -> Match:
    key = call.arguments[1]
    assert isinstance(key, Literal)
    return Match(POINTER, (Check("=", key.operand),))


def link_ends(columns: Columns, call: Call, alias: str) -> list[str]:
    ends = zip(call.arguments[::2], ("object", "target"), strict=True)
    given = [(columns.values(end), f"{alias}.{column}") for end, column in ends if end is not None]
    tests = [values.has("pointer", column) for values, column in given]
    if len(given) == 2 and all(values.tables for values, _ in given):
        # The index would be asked for every pair.
        (values, column) = given[1]
        tests[1] = (
            f"({column} IN ({values.select(values.cells.get('pointer', 'NULL::bigint'))})) IS TRUE"
        )
    return tests


def _direct_links(columns: Columns, node: Argument, alias: str) -> list[str]:
    """Filters that find the triples of `link(A, …)` in `link_values`, without reading the links."""
    if not isinstance(node, Call) or node.function != "link" or node.arguments[0] is None:
        return []
    key = columns.statement.alias("a")
    is_key = " AND ".join(columns.matcher.key_filters(link_match(node), key, key, indexed=True))
    link = f"{alias}.link = (SELECT id FROM hyperfile.attributes {key} WHERE {is_key})"
    return [link, *link_ends(columns, node, alias)]
