"""Orders a pattern's atoms: tests early, and whatever may fire a rule or load a page late."""

from collections.abc import Container, Iterable

from hyperfile_blade.rules.language.model import OBJECT, Atom, Attribute, IsA, Link, StepCall
from hyperfile_blade.rules.language.steps import runs_in_sql

_TEST, _LOOK_UP, _DERIVED_TEST, _DERIVE, _BACKWARD, _CLASS_SCAN, _LINK_SCAN, _SCAN, _NOT_YET = (
    range(9)
)


def schedule(
    atoms: Iterable[Atom], bound: Iterable[str], derived: Container[Attribute]
) -> tuple[tuple[Atom, ...], list[Atom]]:
    """The atoms in order, and those that can never run because they wait for each other."""
    waiting, known, ordered = list(atoms), set(bound), []
    while waiting:
        cost, index = min((_cost(atom, known, derived), i) for i, atom in enumerate(waiting))
        if cost == _NOT_YET:
            break
        ordered.append(waiting.pop(index))
        known.update(ordered[-1].variables)
    return tuple(ordered), waiting


def _cost(atom: Atom, known: set[str], derived: Container[Attribute]) -> int:
    is_known = [variable in known for variable in atom.variables]
    if isinstance(atom, Link):
        if not is_known[0]:
            return _BACKWARD if is_known[1] else _LINK_SCAN
        if atom.attribute in derived:
            return _DERIVED_TEST if is_known[1] else _DERIVE
        return _TEST if is_known[1] else _LOOK_UP
    if isinstance(atom, StepCall) and all(is_known[:-1]):
        return _LOOK_UP if runs_in_sql(atom) or atom.step[0] == "element" else _DERIVE
    if isinstance(atom, IsA) and not is_known[0]:
        return _SCAN if atom.class_name == OBJECT else _CLASS_SCAN
    return _TEST if all(is_known) else _NOT_YET
