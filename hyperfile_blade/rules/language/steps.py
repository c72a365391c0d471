"""The built-in steps of a path, by the kind of value that they start from and their name."""

from typing import Literal, NamedTuple

from hyperfile_blade.rules.language.model import Atom, Sort, StepCall, vertex_of
from hyperfile_blade.rules.language.schema import PAGE

STRING, NUMBER, DATE, ELEMENT = Sort("string"), Sort("numeric"), Sort("date"), Sort("element")


class Step(NamedTuple):
    result: Sort
    arguments: tuple[Literal["string", "regex", "selector", "same"], ...] = ()
    # A step without SQL runs in this process.
    sql: str | None = None


STEPS = {
    ("string", "page"): Step(vertex_of(PAGE)),
    ("string", "number"): Step(NUMBER),
    ("string", "date"): Step(DATE),
    ("string", "lower"): Step(STRING, (), "lower({0})"),
    ("string", "upper"): Step(STRING, (), "upper({0})"),
    ("string", "trim"): Step(STRING, (), r"btrim({0}, E' \t\r\n')"),
    ("string", "extract"): Step(STRING, ("regex",), "(regexp_match({0}, {1}))[1]"),
    ("string", "replace"): Step(STRING, ("regex", "string"), "regexp_replace({0}, {1}, {2}, 'g')"),
    ("string", "+"): Step(STRING, ("same",), "({0} || {1})"),
    ("numeric", "+"): Step(NUMBER, ("same",), "({0} + {1})"),
    ("numeric", "text"): Step(STRING, (), "trim_scale({0})::text"),
    ("date", "text"): Step(STRING, (), "to_char({0}::timestamp, 'YYYY-MM-DD')"),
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
