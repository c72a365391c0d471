"""The built-in steps of a path, by the kind of value that they start from and their name."""

from typing import Literal, NamedTuple

from hyperfile_blade.kinds import KINDS, SCALAR_KINDS
from hyperfile_blade.rules.language.model import Atom, Sort, StepCall, vertex_of
from hyperfile_blade.rules.language.schema import PAGE

STRING, NUMBER, ELEMENT = Sort("string"), Sort("numeric"), Sort("element")
_CONVERTIBLE = [KINDS[kind] for kind in SCALAR_KINDS[1:]]


class Step(NamedTuple):
    result: Sort
    arguments: tuple[Literal["string", "regex", "selector", "same"], ...] = ()
    # A step without SQL runs in this process.
    sql: str | None = None


STEPS: dict[tuple[str, str], Step] = {
    ("string", "page"): Step(vertex_of(PAGE)),
    **{("string", kind.column): Step(Sort(kind.name)) for kind in _CONVERTIBLE},
    ("string", "lower"): Step(STRING, (), "lower({0})"),
    ("string", "upper"): Step(STRING, (), "upper({0})"),
    ("string", "trim"): Step(STRING, (), r"btrim({0}, E' \t\r\n')"),
    ("string", "extract"): Step(STRING, ("regex",), "(regexp_match({0}, {1}))[1]"),
    ("string", "replace"): Step(STRING, ("regex", "string"), "regexp_replace({0}, {1}, {2}, 'g')"),
    ("string", "+"): Step(STRING, ("same",), "({0} || {1})"),
    ("numeric", "+"): Step(NUMBER, ("same",), "({0} + {1})"),
    **{(kind.name, "text"): Step(STRING, (), kind.sql_text) for kind in _CONVERTIBLE},
    ("numeric", "text"): Step(STRING, (), "trim_scale({0})::text"),
    (PAGE, "root"): Step(ELEMENT),
    (PAGE, "select"): Step(ELEMENT, ("selector",)),
    ("element", "select"): Step(ELEMENT, ("selector",)),
    ("element", "closest"): Step(ELEMENT, ("selector",)),
    ("element", "child"): Step(ELEMENT),
    ("element", "parent"): Step(ELEMENT),
    ("element", "next"): Step(ELEMENT),
    ("element", "previous"): Step(ELEMENT),
    ("element", "position"): Step(NUMBER),
    ("element", "tag"): Step(STRING),
    ("element", "text"): Step(STRING),
    ("element", "attr"): Step(STRING, ("string",)),
    ("element", "url"): Step(STRING, ("string",)),
}


def runs_in_sql(atom: Atom) -> bool:
    return not isinstance(atom, StepCall) or STEPS[atom.step].sql is not None
