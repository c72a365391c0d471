"""A run of atoms as one SQL join, which may start from rows that this process holds."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

from hyperfile_blade.backends.sql.conditions import compare
from hyperfile_blade.kinds import KINDS
from hyperfile_blade.postgres.arrays import array_text
from hyperfile_blade.postgres.builder import Builder, select
from hyperfile_blade.postgres.session import Row, Session
from hyperfile_blade.rules.language.model import (
    IS,
    OBJECT,
    Atom,
    Attribute,
    Compare,
    IsA,
    Link,
    Sort,
    StepCall,
)
from hyperfile_blade.rules.language.steps import STEPS


@dataclass(frozen=True)
class Table:
    """Distinct matches so far. An object is its id."""

    columns: tuple[str, ...]
    rows: list[Row]

    def getter(self, columns: Iterable[str]) -> Callable[[Row], Row]:
        indexes = [self.columns.index(column) for column in columns]
        if len(indexes) > 1:
            return itemgetter(*indexes)
        return (lambda row: (row[indexes[0]],)) if indexes else (lambda _: ())

    def only(self, wanted: Iterable[str]) -> "Table":
        kept = set(wanted)
        columns = tuple(column for column in self.columns if column in kept)
        if columns == self.columns:
            return self
        return Table(columns, list(dict.fromkeys(map(self.getter(columns), self.rows))))

    def extended(
        self, by: Sequence[str], columns: Sequence[str], found: Mapping[Row, Iterable[Row]]
    ) -> "Table":
        key = self.getter(by)
        rows = [row + more for row in self.rows for more in found.get(key(row), ())]
        return Table((*self.columns, *columns), rows)


START = Table((), [()])


class Join(Builder):
    """With `in_order`, each atom probes an index for each row; otherwise the planner chooses."""

    def __init__(
        self,
        sorts: Mapping[str, Sort],
        constants: Mapping[str, Any],
        attribute_id: Callable[[Attribute], int],
        *,
        in_order: bool,
    ) -> None:
        super().__init__()
        self._sorts, self._constants, self._attribute_id = sorts, constants, attribute_id
        self._in_order = in_order
        self._tables: list[str] = []
        self._filters: list[str] = []
        self._terms: dict[str, str] = {}
        self._fingerprints: dict[str, str] = {}

    def run(
        self, session: Session, atoms: Sequence[Atom], table: Table, wanted: Iterable[str]
    ) -> Table:
        kept = set(wanted)
        used = dict.fromkeys(variable for atom in atoms for variable in atom.variables)
        inputs = table.only(used)
        self._start_from(inputs)
        for atom in atoms:
            self._add(atom)
        new = [v for v in used if v in kept and v not in table.columns and v not in self._constants]
        selected = ["given.n" if inputs.columns else "1", *(self._terms[v] for v in new)]
        sql = select(", ".join(selected), self._tables, self._filters, distinct=True)
        found: dict[Row, list[Row]] = {}
        for row in session.rows(sql, *self.values, prepare=False):
            found.setdefault(inputs.rows[row[0] - 1], []).append(row[1:])
        return table.extended(inputs.columns, new, found).only(kept)

    def _start_from(self, inputs: Table) -> None:
        arrays = []
        for index, variable in enumerate(inputs.columns):
            kind, cells = self._sorts[variable].kind, (row[index] for row in inputs.rows)
            column = array_text(cells) if kind == "pointer" else [*map(KINDS[kind].adapt, cells)]
            arrays.append(self.parameter(column, f"{self._sql_type(variable)}[]"))
            self._terms[variable] = f"given.c{index}"
        if arrays:
            names = ", ".join(f"c{index}" for index in range(len(arrays)))
            self._tables.append(f"unnest({', '.join(arrays)}) WITH ORDINALITY given ({names}, n)")

    def _add(self, atom: Atom) -> None:
        if isinstance(atom, Link):
            self._link(atom)
        elif isinstance(atom, IsA):
            self._is_a(atom)
        elif isinstance(atom, Compare):
            self._compare(atom)
        else:
            self._call(atom)

    def _link(self, atom: Link) -> None:
        source, target = atom.variables
        kind = self._sorts[target].kind
        alias = self.alias("t")
        filters = [f"{alias}.attribute = {self._attribute_id(atom.attribute)}"]
        filters += self._unify(source, f"{alias}.object")
        is_hashed = kind in ("string", "blob")
        if is_hashed and self._is_known(target):
            filters.append(f"{alias}.fingerprint = {self._fingerprint(target)}")
        else:
            filters += self._unify(target, f"{alias}.{KINDS[kind].column}")
            self._fingerprints[target] = f"{alias}.fingerprint"
        self._scan("pointers" if kind == "pointer" else "value_triples", alias, filters)

    def _is_a(self, atom: IsA) -> None:
        alias = self.alias("t")
        if atom.class_name == OBJECT:
            self._scan("objects", alias, self._unify(atom.variables[0], f"{alias}.id"))
            return
        name = self.parameter(atom.class_name, "text")
        filters = [
            f"{alias}.attribute = {self._attribute_id(IS)}",
            f"{alias}.fingerprint = hyperfile.fingerprint({name})",
            *self._unify(atom.variables[0], f"{alias}.object"),
        ]
        self._scan("value_triples", alias, filters)

    def _compare(self, atom: Compare) -> None:
        # The collation "C" orders by code point. A regular expression brings its own.
        left, right = (
            self._term(variable) if atom.operator == "~" else self._collated(variable, "C")
            for variable in atom.variables
        )
        self._filters.append(compare(left, atom.operator, right))

    def _call(self, atom: StepCall) -> None:
        *given, result = atom.variables
        template = STEPS[atom.step].sql
        assert template is not None
        value = template.format(*(self._collated(variable, "default") for variable in given))
        # A subquery, since writing the expression out at each use can double it at every step.
        alias = self.alias("t")
        collated = ' COLLATE "C"' if self._sorts[result].kind == "string" else ""
        self._tables.append(f"LATERAL (SELECT ({value}){collated} AS value OFFSET 0) {alias}")
        self._filters += self._unify(result, f"{alias}.value") or [f"{alias}.value IS NOT NULL"]

    def _scan(self, relation: str, alias: str, filters: list[str]) -> None:
        if self._in_order:
            rows = select("*", [f"hyperfile.{relation} {alias}"], filters)
            self._tables.append(f"LATERAL ({rows} OFFSET 0) {alias}")
        else:
            self._tables.append(f"hyperfile.{relation} {alias}")
            self._filters += filters

    def _unify(self, variable: str, column: str) -> list[str]:
        if self._is_known(variable):
            return [f"{column} = {self._collated(variable, 'C')}"]
        self._terms[variable] = column
        return []

    def _is_known(self, variable: str) -> bool:
        return variable in self._terms or variable in self._constants

    def _term(self, variable: str) -> str:
        if variable not in self._terms:
            value = self._constants[variable]
            self._terms[variable] = self.parameter(value, self._sql_type(variable))
        return self._terms[variable]

    def _collated(self, variable: str, collation: str) -> str:
        term = self._term(variable)
        is_text = self._sorts[variable].kind == "string"
        return f'({term} COLLATE "{collation}")' if is_text else term

    def _fingerprint(self, variable: str) -> str:
        argument = "" if self._sorts[variable].kind == "string" else "NULL, blob => "
        known = self._fingerprints.get(variable)
        return known or f"hyperfile.fingerprint({argument}{self._term(variable)})"

    def _sql_type(self, variable: str) -> str:
        return KINDS[self._sorts[variable].kind].sql_type
