"""Matches atoms for all rows at once, in SQL where it can and in pages where it must.

Its methods are generators. Before it reads a derived edge it yields the firings that are missing,
and `Derivation` runs those first, so that recursion takes no room on Python's stack.
"""

from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from typing import Any

from hyperfile_blade.errors import DataError
from hyperfile_blade.kinds import KINDS
from hyperfile_blade.postgres.session import Row
from hyperfile_blade.rules import ledger
from hyperfile_blade.rules.derivation import Derivation, Work
from hyperfile_blade.rules.errors import BudgetError
from hyperfile_blade.rules.joins import Join, Table
from hyperfile_blade.rules.language.model import (
    IS,
    OBJECT,
    Atom,
    Attribute,
    IsA,
    Link,
    Rule,
    Scope,
    StepCall,
)
from hyperfile_blade.rules.language.schema import PAGE
from hyperfile_blade.rules.language.steps import ELEMENT, STEPS, runs_in_sql
from hyperfile_blade.rules.ledger import ANY_OBJECT, EXISTENCE
from hyperfile_blade.rules.www import pages
from hyperfile_blade.rules.www.reader import Document, Element
from hyperfile_blade.store import objects

_MAX_ROWS = 10_000_000


class AtomMatcher:
    """For a query; or for a rule, whose `firings` by anchor are told all that they read."""

    def __init__(
        self,
        derivation: Derivation,
        scope: Scope,
        anchor: str | None = None,
        firings: Mapping[int, int] | None = None,
    ) -> None:
        self._derivation = derivation
        self._session = derivation.session
        self._program = derivation.loaded.program
        self._sorts = scope.sorts
        self._anchor = anchor
        self._firings = firings or {}
        self._constants = dict(scope.constants)
        named = [variable for variable in scope.constants if scope.sorts[variable].of_class]
        if named:
            ids = objects.ids_of(self._session, (scope.constants[v] for v in named))
            self._constants |= {variable: ids[scope.constants[variable]] for variable in named}
            self._note_for_all((object_id, EXISTENCE) for object_id in ids.values())

    def getter(self, table: Table, variables: Iterable[str]) -> Callable[[Row], Row]:
        """Like `Table.getter`, but constants will do as well."""
        wanted = list(variables)
        fixed = [variable for variable in wanted if variable in self._constants]
        if not fixed:
            return table.getter(wanted)
        values = tuple(self._constants[variable] for variable in fixed)
        get = Table((*table.columns, *fixed), []).getter(wanted)
        return lambda row: get(row + values)

    def run(
        self, atoms: Sequence[Atom], table: Table, wanted: Iterable[str]
    ) -> Generator[Work, None, Table]:
        kept = {*wanted, self._anchor or ""}
        table = table.only(kept.union(*(atom.variables for atom in atoms)))
        while atoms and table.rows:
            self._derivation.deadline.check()
            length = self._run_length(atoms)
            now, atoms = atoms[:length], atoms[length:]
            later = kept.union(*(atom.variables for atom in atoms))
            if isinstance(now[0], StepCall) and not runs_in_sql(now[0]):
                table = self._walk(now[0], table).only(later)
                continue
            for index, atom in enumerate(now):
                if isinstance(atom, Link | IsA):
                    yield from self._prepare(atom, now[:index], table)
            table = self._join(now, table, later)
        if not table.rows:
            return Table(tuple(kept - self._constants.keys()), [])
        return table

    def _run_length(self, atoms: Sequence[Atom]) -> int:
        """A query joins all that it can. A rule reads one edge at a time, to record each."""
        if runs_in_sql(atoms[0]):
            for index, atom in enumerate(atoms[1:], 1):
                if not runs_in_sql(atom) or (self._anchor and isinstance(atom, Link | IsA)):
                    return index
            return len(atoms)
        return 1

    def _join(self, atoms: Sequence[Atom], table: Table, wanted: Iterable[str]) -> Table:
        attribute_id, in_order = self._derivation.attribute_id, self._anchor is not None
        join = Join(self._sorts, self._constants, attribute_id, in_order=in_order)
        return join.run(self._session, atoms, table, wanted)

    def _prepare(self, atom: Link | IsA, before: Sequence[Atom], table: Table) -> Work:
        """Derive what the atom is about to read, and record the read."""
        known = {*table.columns, *self._constants}.union(*(other.variables for other in before))
        source = atom.variables[0]
        if source not in known:
            yield from self._prepare_scan(atom, known, table)
        elif isinstance(atom, IsA):
            self._note(table, source, [IS])
        else:
            rules = self._program.serving(atom.attribute, self._sorts[source].of_class or OBJECT)
            if rules:
                reached = self._join(before, table, [source]) if before else table
                frontier = {row[0] for row in map(self.getter(reached, [source]), reached.rows)}
                yield from self._derivation.need(rules, frontier)
            # An object that gains a class gains that class's edges.
            by_class = [IS] * any(rule.anchor_class != OBJECT for rule in rules)
            self._note(table, source, [atom.attribute, *by_class])

    def _prepare_scan(self, atom: Link | IsA, known: set[str], table: Table) -> Work:
        if isinstance(atom, IsA):
            yield from self._complete(self._program.creating(atom.class_name))
            is_any = atom.class_name == OBJECT
            scanned = EXISTENCE if is_any else self._derivation.attribute_id(IS)
            self._note_for_all([(ANY_OBJECT, scanned)])
            return
        source, target = (self._sorts[variable].of_class for variable in atom.variables)
        yield from self._complete(self._program.writing(atom.attribute, source or OBJECT, target))
        if target and atom.variables[1] in known:
            self._note(table, atom.variables[1], [atom.attribute], backward=True)
        else:
            self._note_for_all([(ANY_OBJECT, self._derivation.attribute_id(atom.attribute))])

    def _complete(self, rules: list[Rule]) -> Work:
        yield from self._derivation.complete(rules)
        attribute_id = self._derivation.attribute_id
        self._note_for_all(
            (ANY_OBJECT, read)
            for rule in self._program.with_anchors(rules)
            for read in (attribute_id(rule.primary.attribute), self._derivation.class_read(rule))
        )

    def _walk(self, atom: StepCall, table: Table) -> Table:
        *given, result = atom.variables
        arguments = self.getter(table, given)
        calls = dict.fromkeys(map(arguments, table.rows))
        read: dict[Any, Iterable[tuple[int, Attribute]]] = {}
        if atom.step == ("string", "page"):
            found = self._derivation.pages_at(call[0] for call in calls)
            read = {url: [(page, IS), (page, pages.SOURCE)] for url, page in found.items()}
            values: dict[Row, list[Any]] = {
                call: [found[call[0]]] if call[0] in found else [] for call in calls
            }
        elif atom.step[0] == PAGE:
            roots = self._derivation.roots_of(call[0] for call in calls)
            read = {page: root.read for page, root in roots.items()}
            values = self._in_pages(
                atom, {call: (roots[call[0]].document, roots[call[0]].fragment) for call in calls}
            )
        elif atom.step[0] == "element":
            values = self._in_pages(atom, {call: call[0] for call in calls})
        else:
            values = {call: _converted(atom.step[1], call[0]) for call in self._in_time(calls)}
        if self._anchor and read:
            pairs = set(map(self.getter(table, [self._anchor, given[0]]), table.rows))
            attribute_id = self._derivation.attribute_id
            reads = {
                (self._firings[anchor], page, attribute_id(attribute), False)
                for anchor, receiver in pairs
                for page, attribute in read.get(receiver, ())
            }
            ledger.note_reads(self._session, reads)
        if result in table.columns or result in self._constants:
            expected = self.getter(table, [result])
            allowed = {call: set(found) for call, found in values.items()}
            rows = [row for row in table.rows if expected(row)[0] in allowed[arguments(row)]]
            return Table(table.columns, rows)
        if sum(len(values[arguments(row)]) for row in table.rows) > max(_MAX_ROWS, len(table.rows)):
            raise BudgetError(
                f"the step .{atom.step[1]} leads to more than {_MAX_ROWS:,} matches; "
                "narrow the pattern"
            )
        rows = [(*r, value) for r in self._in_time(table.rows) for value in values[arguments(r)]]
        return Table((*table.columns, result), rows)

    def _in_pages(
        self, atom: StepCall, places: Mapping[Row, tuple[Document, Any]]
    ) -> dict[Row, list[Any]]:
        """Page by page, since only some trees are kept."""
        by_page: defaultdict[Document, list[Row]] = defaultdict(list)
        for call, (document, _) in places.items():
            by_page[document].append(call)
        gives_elements, values = STEPS[atom.step].result == ELEMENT, {}
        for document, calls in by_page.items():
            starts = [(places[call][1], *call[1:]) for call in calls]
            results = self._derivation.reader.walk(document, atom.step[1], starts)
            for call, found in zip(self._in_time(calls), results, strict=True):
                values[call] = [Element(document, n) for n in found] if gives_elements else found
        return values

    def _in_time(self, calls: Iterable[Row]) -> Iterator[Row]:
        for call in calls:
            self._derivation.deadline.check()
            yield call

    def _note(
        self, table: Table, variable: str, attributes: list[Attribute], *, backward: bool = False
    ) -> None:
        if self._anchor:
            ids = list(map(self._derivation.attribute_id, attributes))
            pairs = set(map(self.getter(table, [self._anchor, variable]), table.rows))
            reads = [(self._firings[a], read, one, backward) for a, read in pairs for one in ids]
            ledger.note_reads(self._session, reads)

    def _note_for_all(self, edges: Iterable[tuple[int, int]]) -> None:
        if self._anchor:
            reads = {(f, *edge, False) for edge in edges for f in self._firings.values()}
            ledger.note_reads(self._session, reads)


def _converted(step: str, text: str) -> list[Any]:
    try:
        return [KINDS[STEPS["string", step].result.kind].parse(text.strip())]
    except DataError:
        return []
