"""Clauses as nested subqueries. A column is computed as late as it can be, so after any limit."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from hyperfile_blade.backends.sql import values as sql
from hyperfile_blade.backends.sql.columns import Columns, Row, SetCompiler
from hyperfile_blade.backends.sql.compiler import refusal
from hyperfile_blade.backends.sql.top_rows import candidates, count_of
from hyperfile_blade.backends.sql.values import LINK, Cells, Values
from hyperfile_blade.hil import plan
from hyperfile_blade.hil.clauses import Bound, Column, Slot
from hyperfile_blade.hil.slots import slots_in
from hyperfile_blade.postgres.builder import select

# The name of `it`, where one look-up serves both the order and the columns.
ITS_NAME = Slot("name")


class Layer(NamedTuple):
    """A FROM item, and what each slot holds in a row of it."""

    item: str
    row: Row
    # The columns of each slot. After `group by`, those of the earlier slots are arrays.
    stored: Mapping[Slot, Cells]
    gathered: frozenset[Slot] = frozenset()


def rows_of(compiler: SetCompiler, rows: plan.Rows, outer: Row, *, is_shown: bool) -> Layer:
    """If it is not shown, only its `it` matters, and no order but for a limit."""
    own, steps = rows.clauses, _Steps(compiler, rows, outer)
    for slot, column in own.each:
        steps.spread(Bound(slot, column), "JOIN")
    steps.keep(own.where)
    if own.groups is not None:
        steps.group(own.groups)
    if own.having is not None:
        steps.compute(b for b in own.columns if b.slot in slots_in(own.having))
        steps.keep(own.having)
    shows_it = is_shown and any(column is own.it for _, column in own.columns)
    if shows_it and own.groups is None and not own.limit:
        steps.name_it()
    if is_shown or own.limit or own.offset:
        steps.sort()
    if is_shown:
        steps.compute(own.columns)
    return steps.layer


class _Steps:
    def __init__(self, compiler: SetCompiler, rows: plan.Rows, outer: Row) -> None:
        self._compiler, self._rows, self._outer = compiler, rows, outer
        self._statement = compiler.matcher.statement
        start, alias = compiler.sets[rows.start], self._statement.alias("r")
        self._is_only_row = start in compiler.single
        start = candidates(Columns(compiler, rows.sets, outer), rows) or start
        it = {"pointer": f"{alias}.object"}
        self.layer = Layer(f"{start} {alias}", {rows.clauses.it: Values(it)}, {rows.clauses.it: it})

    @property
    def _columns(self) -> Columns:
        row, is_only = {**self._outer, **self.layer.row}, self._is_only_row and not self._outer
        return Columns(self._compiler, self._rows.sets, row, is_only_row=is_only)

    def spread(self, bound: Bound, join: str) -> None:
        joined, cells = self._joined(bound.column, join)
        self._is_only_row = False
        self._wrap({**self.layer.stored, bound.slot: cells}, joined)

    def keep(self, condition: Column | None) -> None:
        if condition is not None:
            self._wrap(self.layer.stored, f" WHERE {self._columns.holds(condition)}")

    def compute(self, wanted: Iterable[Bound]) -> None:
        missing = [bound for bound in wanted if bound.slot not in self.layer.stored]
        if missing:
            joined, found = self._at_once(missing)
            added = {slot: found.get(slot) or self._columns.one(c) for slot, c in missing}
            self._wrap({**self.layer.stored, **added}, joined)

    def group(self, groups: Sequence[Bound]) -> None:
        own, earlier = self._rows.clauses, self.layer.stored
        later = [b.column for b in own.columns] + [o.column for o in own.order] + [own.having]
        used = {own.it}.union(*map(slots_in, later))
        joins = [self._joined(column, "LEFT JOIN") for _, column in groups]
        stored = {slot: cells for (slot, _), (_, cells) in zip(groups, joins, strict=True)}
        by = ", ".join(cell for cells in stored.values() for cell in cells.values())
        for slot in (slot for slot in earlier if slot in used):
            if any(form == LINK or sql.is_list(form) for form in earlier[slot]):
                raise refusal(f"it cannot gather the lists or links in {slot.name}")
            stored[slot] = {
                form: f"array_agg(DISTINCT {cell}) FILTER (WHERE {cell} IS NOT NULL)"
                for form, cell in earlier[slot].items()
            }
        grouping = f" GROUP BY {by}" if by else " HAVING count(*) > 0" * bool(groups)
        self.layer, self._is_only_row = self.layer._replace(gathered=frozenset(earlier)), not groups
        self._wrap(stored, "".join(joined for joined, _ in joins) + grouping)

    def name_it(self) -> None:
        it = self.layer.stored[self._rows.clauses.it]["pointer"]
        self._wrap({**self.layer.stored, ITS_NAME: {"string": sql.name_of(it)}}, "")

    def sort(self) -> None:
        own, tail = self._rows.clauses, ""
        if not self._is_only_row:
            used = frozenset[Slot]().union(*(slots_in(order.column) for order in own.order))
            self.compute(bound for bound in own.columns if bound.slot in used)
            bound = [self._slot_for(column) for column, _ in own.order]
            self.compute(bound)
            keys = [
                key
                for (slot, _), order in zip(bound, own.order, strict=True)
                for key in sql.sort_keys(self.layer.stored[slot], descending=order.descending)
            ]
            if named := self.layer.stored.get(ITS_NAME):
                its = [own.it, *(slot for slot, column in own.columns if column is own.it)]
                cells = (self.layer.stored[s]["pointer"] for s in its if s in self.layer.stored)
                known = dict.fromkeys(map(sql.name_of, cells), named["string"])
                keys = [known.get(key, key) for key in keys]
            tail = f" ORDER BY {', '.join(keys)}" * bool(keys)
        tail += f" LIMIT {count_of(self._statement, own.limit)}" if own.limit else ""
        if tail or own.offset:
            self._wrap(self.layer.stored, tail, count_of(self._statement, own.offset))

    def _slot_for(self, column: Column) -> Bound:
        if isinstance(column, Slot) and column in self.layer.stored.keys() - self.layer.gathered:
            return Bound(column, column)
        shown = (bound for bound in self._rows.clauses.columns if bound.column == column)
        return next(shown, Bound(Slot("key"), column))

    def _joined(self, column: Column, join: str) -> tuple[str, Cells]:
        values = sql.derived(self._statement, [self._columns.values(column)], distinct=True)
        if not values.cells:
            return " JOIN (SELECT) nothing ON false" * (join == "JOIN"), {}
        return f" {join} LATERAL {values.tables[0]} ON {values.filters[0]}", values.cells

    def _at_once(self, wanted: Sequence[Bound]) -> tuple[str, dict[Slot, Cells]]:
        """Plain keys of `it` come from one scan of its values."""
        it, keys, alias = self._rows.clauses.it, self._compiler.keys, self._statement.alias("k")
        plain = {slot: key for slot, c in wanted if (key := keys.plain(c, it))}
        if len(plain) < 2 or it in self.layer.gathered:
            return "", {}
        ids = sorted({number for key in plain.values() for number in keys.ids(key)})
        columns, found = [], dict[Slot, Cells]()
        for n, (slot, key) in enumerate(plain.items()):
            (kind,) = keys.kinds(key)
            is_key = keys.test(key, "attribute")
            columns.append(f"{sql.least_of(kind)} FILTER (WHERE {is_key}) AS c{n}")
            found[slot] = {kind: f"{alias}.c{n}"}
        # One descent of the index is quicker than one for each key.
        filters = (
            self.layer.row[it].has("pointer", "own.object"),
            f"attribute BETWEEN {ids[0]} AND {ids[-1]}",
        )
        scan = select(", ".join(columns), ["hyperfile.value_triples own"], filters)
        return f", LATERAL ({scan}) {alias}", found

    def _wrap(self, stored: Mapping[Slot, Cells], tail: str, offset: str = "0") -> None:
        """OFFSET keeps PostgreSQL from copying a column's subquery to wherever it is read."""
        alias, gathered = self._statement.alias("r"), self.layer.gathered
        columns: list[str] = []
        renamed: dict[Slot, dict[str, str]] = {slot: {} for slot in stored}
        for slot, cells in stored.items():
            for form, cell in cells.items():
                renamed[slot][form] = f"{alias}.c{len(columns)}"
                columns.append(f"{cell} AS c{len(columns)}")
        item = (
            f"(SELECT {', '.join(columns)}\nFROM {self.layer.item}{tail} OFFSET {offset}) {alias}"
        )
        row = {s: self._spread_out(c) if s in gathered else Values(c) for s, c in renamed.items()}
        self.layer = Layer(item, row, renamed, gathered)

    def _spread_out(self, arrays: Cells) -> Values:
        alias = self._statement.alias("g")
        each = [Values({f: alias}, (f"unnest({array}) {alias}",)) for f, array in arrays.items()]
        return each[0] if len(each) == 1 else sql.derived(self._statement, each)
