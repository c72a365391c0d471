"""Checks a search's clauses, and spells out their defaults."""

from collections.abc import Sequence
from itertools import count

from hyperfile_blade.hil import syntax
from hyperfile_blade.hil.clauses import Bound, Clauses, Column, Order, Slot
from hyperfile_blade.hil.column_checker import ColumnChecker
from hyperfile_blade.hil.conditions import Constant, Operand
from hyperfile_blade.hil.functions import FUNCTIONS
from hyperfile_blade.hil.selectors import SelectorChecker
from hyperfile_blade.hil.syntax import Clause, Item

_ORDER = ("each", "where", "group", "select", "having", "order", "limit", "offset")
_OUT_OF_ORDER = (
    "is out of place; the clauses are each, where, group by, select, where, order by, limit and "
    "offset, in this order, and only each repeats"
)


def why_no_count(value: object) -> str | None:
    if isinstance(value, int) and value >= 0:
        return None
    return f"limit and offset take a whole number that is not negative, not {value}"


class ClauseChecker:
    def __init__(self, selectors: SelectorChecker, columns: ColumnChecker) -> None:
        self._selectors, self._columns = selectors, columns

    def clauses(self, nodes: Sequence[Clause]) -> Clauses:
        given, columns = self._by_word(nodes), self._columns
        # What a search inside a column starts from has retrieved nothing.
        names = () if columns.depth else self._selectors.mentions.retrieved
        retrieved = tuple(Slot(name) for name in names if name != "it")
        with columns.scope() as it:
            columns.names.update((slot.name, slot) for slot in retrieved)
            each = tuple(b for item in given.get("each", ()) for b in self._bind([item], "each"))
            where = self._condition(given.get("where"))
            groups = self._bind(given["group"], "group") if "group" in given else None
            ties = [it, *(b.slot for b in each)] if groups is None else [b.slot for b in groups]
            if "select" in given:
                selected = self._bind(given["select"], "select")
            else:
                shown = [*ties, *retrieved] if groups is None else ties
                unique = _numbered([slot.name for slot in shown], set())
                selected = tuple(map(Bound, map(Slot, unique), shown))
            having = self._condition(given.get("having"))
            order = [Order(columns.column(i.column), i.descending) for i in given.get("order", ())]
        order += map(Order, ties)
        limit, offset = self._count(given.get("limit")), self._count(given.get("offset"))
        return Clauses(
            it, retrieved, each, where, groups, selected, having, tuple(order), limit, offset
        )

    def _by_word(self, nodes: Sequence[Clause]) -> dict[str, list[Item]]:
        given: dict[str, list[Item]] = {}
        reached = -1
        for node in nodes:
            word = "having" if node.word == "where" and reached > 0 else node.word
            if _ORDER.index(word) <= reached and (word, reached) != ("each", 0):
                raise self._selectors.error(f"this '{node.word}' {_OUT_OF_ORDER}", node.at)
            reached = _ORDER.index(word)
            given.setdefault(word, []).extend(node.items)
        return given

    def _bind(self, items: Sequence[Item], word: str) -> tuple[Bound, ...]:
        columns = [self._columns.column(item.column) for item in items]
        if any(item.name and item.name.name == "it" for item in items):
            at = next(item.name.at for item in items if item.name and item.name.name == "it")
            raise self._selectors.error("'it' is each row's object; choose another name", at)
        chosen = {item.name.name for item in items if item.name}
        given = iter(_numbered([item.name.name for item in items if item.name], set()))
        made = iter(_numbered([_default_name(i.column) for i in items if not i.name], chosen))
        bound = tuple(
            Bound(Slot(next(given if item.name else made)), column)
            for item, column in zip(items, columns, strict=True)
        )
        for item, (slot, column) in zip(items, bound, strict=True):
            # A name that nobody chose hides no other, unless it is the key that was grouped by.
            is_regrouped = word == "group" and column is self._columns.names.get(slot.name)
            if item.name or is_regrouped or slot.name not in self._columns.names:
                self._columns.names[slot.name] = slot
        return bound

    def _condition(self, items: Sequence[Item] | None) -> Column | None:
        return self._columns.column(items[0].column) if items else None

    def _count(self, items: Sequence[Item] | None) -> Operand | None:
        if not items:
            return None
        node = items[0].column
        assert isinstance(node, syntax.Value)
        operand = self._selectors.operand(node, "numeric", "a limit or an offset")
        if not isinstance(operand, Constant):
            self._selectors.mentions.counts.setdefault(operand, node.at)
        elif reason := why_no_count(operand.value):
            raise self._selectors.error(reason, node.at)
        return operand


def _default_name(node: syntax.Column) -> str:
    if isinstance(node, syntax.Key):
        return node.key
    if isinstance(node, syntax.Name | syntax.Parameter):
        return node.name
    is_function = isinstance(node, syntax.Call) and node.function in FUNCTIONS
    return node.function if isinstance(node, syntax.Call) and is_function else "value"


def _numbered(names: Sequence[str], reserved: set[str]) -> list[str]:
    taken, unique = set(reserved), []
    for name in names:
        numbered = (f"{name}{number}" for number in count(2) if f"{name}{number}" not in names)
        unique.append(next(n for n in numbered if n not in taken) if name in taken else name)
        taken.add(unique[-1])
    return unique
