"""A statement whose parameters are a query's operands, to be filled in for each run."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, NamedTuple

from hyperfile_blade.backends.arguments import Arguments, Lookups
from hyperfile_blade.hil.conditions import OneOf, Operand
from hyperfile_blade.kinds import KINDS, Kind, fingerprint
from hyperfile_blade.postgres.arrays import array_text, quoted_array
from hyperfile_blade.postgres.builder import Builder
from hyperfile_blade.store.objects import id_sql

Form = Literal["value", "fingerprint", "id", "ids", "values", "fingerprints", "raw"]
_FILLERS: dict[Form, Callable[[Arguments, Any], Any]] = {
    "value": lambda arguments, operand: arguments[operand],
    "fingerprint": lambda arguments, operand: fingerprint(arguments[operand]),
    "id": lambda arguments, operand: arguments[operand].id,
    "ids": lambda arguments, operands: array_text(arguments.ids(operands)),
    "values": lambda arguments, listed: _array(listed.kind, arguments[listed]),
    "fingerprints": lambda arguments, listed: _array("blob", map(fingerprint, arguments[listed])),
    "raw": lambda _, value: value,
}
_LOOKUPS: dict[str, tuple[Form, str]] = {"id": ("id", "bigint"), "name": ("value", "text")}


def _array(kind: Kind, values: Iterable[Any]) -> str:
    text = (lambda blob: f"\\x{blob.hex()}") if kind == "blob" else KINDS[kind].text
    return quoted_array(sorted(set(map(text, values))))


class Template(NamedTuple):
    """SQL that serves any arguments."""

    sql: str
    slots: tuple[tuple[Form, Any], ...]

    def values(self, arguments: Arguments) -> tuple[Any, ...]:
        return tuple([_FILLERS[form](arguments, source) for form, source in self.slots])


class Statement(Builder):
    def __init__(self, lookups: Lookups = ()) -> None:
        super().__init__()
        self._lookups = dict(lookups)
        # The ids that it is sure of, by a match's type and its checks on the key.
        self.attributes: Mapping[Any, int] = {}
        self._placeholders: dict[tuple[Form, Any, str], str] = {}

    def value(self, operand: Operand) -> str:
        if isinstance(operand, OneOf):
            if operand.kind == "pointer" and operand.items and self._lookups:
                return f"ARRAY[{', '.join(map(self.value, operand.items))}]"
            return self._placeholder("values", operand, f"{KINDS[operand.kind].sql_type}[]")
        if column := self._lookups.get(operand):
            form, sql_type = _LOOKUPS[column]
            return id_sql(column, self._placeholder(form, operand, sql_type))
        return self._placeholder("value", operand, KINDS[operand.kind].sql_type)

    def fingerprint(self, operand: Operand) -> str:
        if isinstance(operand, OneOf):
            return self._placeholder("fingerprints", operand, "bytea[]")
        return self._placeholder("fingerprint", operand, "bytea")

    def objects(self, operands: tuple[Operand, ...]) -> str:
        """A query for the distinct ids of these objects, in one column."""
        if operands and self._lookups:
            return " UNION ".join(map(self.value, operands))
        ids = self._placeholder("ids", operands, "bigint[]")
        # If the planner saw the array's length, it would prefer planning afresh for every query.
        return f"SELECT id FROM hyperfile.objects WHERE id = ANY((SELECT {ids})::bigint[])"

    def raw(self, value: str, sql_type: str = "text") -> str:
        return self._placeholder("raw", value, sql_type)

    @property
    def placeholders(self) -> list[str]:
        return list(self._placeholders.values())

    def finish(self, sql: str) -> Template:
        return Template(sql, tuple(self.values))

    def _placeholder(self, form: Form, source: Any, sql_type: str) -> str:
        if (slot := (form, source, sql_type)) not in self._placeholders:
            self._placeholders[slot] = self.parameter((form, source), sql_type)
        return self._placeholders[slot]
