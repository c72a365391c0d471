"""Pattern queries, and materialising ahead of time."""

from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Any

from hyperfile_blade.errors import DataError, NotFoundError, did_you_mean
from hyperfile_blade.kinds import fingerprint
from hyperfile_blade.postgres.arrays import array_text
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.rules.atom_matcher import AtomMatcher
from hyperfile_blade.rules.derivation import Derivation, Work
from hyperfile_blade.rules.joins import START
from hyperfile_blade.rules.language.expressions import Surroundings
from hyperfile_blade.rules.language.model import IS, OBJECT, Atom, Attribute, IsA, Link, Rule
from hyperfile_blade.rules.language.patterns import check_pattern
from hyperfile_blade.rules.language.program import Program
from hyperfile_blade.rules.language.schema import realm_of
from hyperfile_blade.rules.realms import check_literal
from hyperfile_blade.store import objects
from hyperfile_blade.store.blobs import Blob
from hyperfile_blade.store.tuple_types import all_types
from hyperfile_blade.values import Object, describe, exact_number

_CLASSES = (
    "SELECT string FROM hyperfile.value_triples WHERE object = $1 AND attribute = $2 ORDER BY 1"
)


def class_of(derivation: Derivation, vertex: Object) -> str:
    rows = derivation.session.rows(_CLASSES, vertex.id, derivation.attribute_id(IS))
    known = derivation.loaded.program.schema.classes
    return next((row[0] for row in rows if row[0] in known), OBJECT)


def match(
    derivation: Derivation, text: str, params: Mapping[str, Any]
) -> Generator[Work, None, list[dict[str, Any]]]:
    session, program = derivation.session, derivation.loaded.program

    def class_of_named(reference: Object | str) -> str:
        if (found := objects.find(session, reference)) is None:
            raise DataError(objects.why_missing(session, reference))
        return class_of(derivation, found)

    around = Surroundings(
        program.schema,
        all_types(session),
        program.derived,
        class_of_named,
        lambda *literal: check_literal(session, *literal),
        params,
    )
    scope, atoms, columns = check_pattern(text, around)
    if any(_attribute_read(atom) in program.written for atom in atoms):
        yield from derivation.settle()
    matcher = AtomMatcher(derivation, scope)
    table = yield from matcher.run(atoms, START, columns.values())
    rows = list(map(matcher.getter(table, columns.values()), table.rows))
    kinds = [scope.sorts[variable].kind for variable in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in _readable(session, rows, kinds)]


def _attribute_read(atom: Atom) -> Attribute | None:
    return atom.attribute if isinstance(atom, Link) else IS if isinstance(atom, IsA) else None


def materialise(derivation: Derivation, names: Sequence[str]) -> Generator[Work, None, int]:
    program = derivation.loaded.program
    rules = [rule for name in names for rule in _rules_named(program, name)]
    yield from derivation.settle()
    yield from derivation.complete(rules if names else program.rules)
    return derivation.firings


def _rules_named(program: Program, name: str) -> list[Rule]:
    by_name: dict[str | None, list[Rule]] = {realm: [] for realm in program.schema.realms}
    for rule in program.rules:
        for label in {realm_of(rule.name), rule.name, str(rule.primary)}:
            by_name.setdefault(label, []).append(rule)
    if name not in by_name:
        hint = did_you_mean(str(name), map(str, by_name))
        raise NotFoundError(f"no realm, rule or derived edge is named {describe(name)}{hint}")
    return by_name[name]


def _readable(session: Session, rows: list[tuple[Any, ...]], kinds: list[Any]) -> list[list[Any]]:
    """With objects in place of ids, and in the order of the columns."""
    pointers = [index for index, kind in enumerate(kinds) if kind == "pointer"]
    forms = [(index, _FORMS[kind]) for index, kind in enumerate(kinds) if kind in _FORMS]
    ids = array_text({row[i] for row in rows for i in pointers})
    named = "SELECT id, name FROM hyperfile.objects WHERE id = ANY($1::bigint[])"
    names: dict[int, Any] = dict(session.rows(named, ids, prepare=False)) if pointers else {}
    ranked = sorted(names, key=lambda one: (names[one] is None, names[one] or "", one))
    ranks = {object_id: rank for rank, object_id in enumerate(ranked)}
    by_rank = [Object(object_id, names[object_id]) for object_id in ranked]
    # Inside a READ COMMITTED transaction, an object may have been deleted since it matched.
    found = [list(row) for row in rows if all(row[index] in ranks for index in pointers)]
    for row in found:
        for index in pointers:
            row[index] = ranks[row[index]]
    found.sort()
    for row in found:
        for index in pointers:
            row[index] = by_rank[row[index]]
        for index, form in forms:
            row[index] = form(row[index])
    return found


def _blob(content: bytes) -> Blob:
    return Blob(len(content), fingerprint(content), lambda at, count: content[at : at + count])


_FORMS: dict[str, Callable[[Any], Any]] = {"numeric": exact_number, "blob": _blob}
