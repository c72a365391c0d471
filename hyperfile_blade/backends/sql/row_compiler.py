"""A plan that has clauses, as one statement.

A search in a column is a subquery of its row, with CTEs of its own. PostgreSQL cannot estimate how
far searches reach, and a subquery costs only what it visits, whatever the planner guesses.
"""

from hyperfile_blade.backends.sql import triples
from hyperfile_blade.backends.sql.clauses import Layer, rows_of
from hyperfile_blade.backends.sql.columns import Columns, Row
from hyperfile_blade.backends.sql.compiler import Compiler, Variant
from hyperfile_blade.backends.sql.conditions import is_among
from hyperfile_blade.backends.sql.functions import FUNCTIONS
from hyperfile_blade.backends.sql.keys import Keys
from hyperfile_blade.backends.sql.statement import Statement, Template
from hyperfile_blade.hil import plan


class RowCompiler(Compiler):
    def __init__(
        self, whole: plan.Plan, statement: Statement, variant: Variant, keys: Keys
    ) -> None:
        self.plan, self.keys, self.functions = whole, keys, FUNCTIONS
        self.rows_with = {slot: rows for rows in whole.tables for slot in rows.clauses.retrieved}
        self._row: Row = {}
        self._shared: dict[tuple[str, str], str] = {}
        statement.attributes = keys.by_type()
        super().__init__(whole, statement, variant)

    def table(self) -> Layer:
        """The query's own rows, in order."""
        assert self.plan.rows
        return rows_of(self, self.plan.rows, {}, is_shown=True)

    def finish(self, query: str) -> Template:
        """A value that can match nothing is left out, but PostgreSQL must still learn its type."""
        for (columns, body), name in self._shared.items():
            self.add_cte(name, columns, body)
        text = "".join([*self._ctes, query])
        if unused := [each for each in self._statement.placeholders if each not in text]:
            self.add_cte("unused", "object", f"SELECT ROW({', '.join(unused)}) IS NULL")
        return super().finish(query)

    def shared(self, stem: str, columns: str, body: str) -> str:
        """Names a CTE that reads no row, and is computed once however many columns use it."""
        return self._shared.setdefault((columns, body), self._statement.alias(stem))

    def for_row(self, part: plan.ObjectSet, row: Row) -> str:
        """A FROM item with the set's objects in this row."""
        if not self.plan.slots[part]:
            return self.sets[part]
        outer = self._ctes, self._states, self.sets, self.loops, self._row
        shared = {each: item for each, item in self.sets.items() if not self.plan.slots[each]}
        self._ctes, self._states, self.sets, self.loops, self._row = [], {}, shared, [], row
        item = self._with_inputs(part)
        if self._ctes:
            ctes = ",\n".join(self._ctes)
            item = f"(WITH RECURSIVE {ctes}\nSELECT object FROM {item} s)"
        self._ctes, self._states, self.sets, self.loops, self._row = outer
        return item

    def _with_inputs(self, part: plan.ObjectSet) -> str:
        if part not in self.sets:
            if not isinstance(part, plan.Held):
                for needed in [part.start] if isinstance(part, plan.Rows) else plan.inputs(part):
                    self._with_inputs(needed)
            self.sets[part] = self._define(part)
        return self.sets[part]

    def _define(self, part: plan.ObjectSet) -> str:
        if isinstance(part, plan.Held):
            return self._held(part)
        if isinstance(part, plan.Rows):
            if part is self.plan.rows:
                return ""  # `table` gives it, with its columns.
            layer = rows_of(self, part, self._row, is_shown=False)
            its = layer.row[part.clauses.it]
            its = its._replace(tables=(layer.item, *its.tables))
            return self._cte("chosen", its.select(its.cells["pointer"], distinct=True))
        if isinstance(part, plan.Merged) and self.plan.slots[part]:
            return self._merged(part)
        return super()._define(part)

    def _held(self, part: plan.Held) -> str:
        values = Columns(self, part.sets, self._row).values(part.values)
        if values.tables == ("level",):
            return "level"
        cell = values.cells.get("pointer", "NULL::bigint")
        is_one = not values.tables
        item = f"({values.select(f'{cell} AS object', f'{cell} IS NOT NULL', distinct=not is_one)})"
        if is_one:
            self.single[item] = cell
        return item

    def _merged(self, part: plan.Merged) -> str:
        """A set that all rows share is hashed once, rather than read again for each."""
        item, is_shared = self.sets[part.first], not self.plan.slots[part.first]
        for operator, other in part.rest:
            sides = [item, self.sets[other]]
            if operator == "intersect" and is_shared:
                sides.reverse()
            own, theirs = (f"SELECT object FROM {side} merged" for side in sides)
            if operator != "union" and (not self.plan.slots[other] or sides[0] != item):
                test = "NOT " * (operator == "minus") + is_among("merged.object", sides[1])
                item = self._cte("merged", f"{own} WHERE {test}")
            else:
                item = self._cte("merged", triples.chain(own, [(operator, theirs)]))
            is_shared = is_shared and not self.plan.slots[other]
        return item
