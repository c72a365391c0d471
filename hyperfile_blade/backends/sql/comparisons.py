"""What HIL's operators mean in SQL, here and at other servers."""

from dataclasses import dataclass

from hyperfile_blade.backends.sql.statement import Statement
from hyperfile_blade.hil.conditions import Binding, Field, Match, Operand
from hyperfile_blade.postgres.builder import either
from hyperfile_blade.store.triple_reader import DATA_COLUMNS, KEY_COLUMNS
from hyperfile_blade.values import Kind

_ORDERED: tuple[Kind, ...] = ("string", "numeric", "date")


def compare(left: str, operator: str, right: str) -> str:
    if operator == "matches":
        return f"hyperfile.text_matches({left}, {right})"
    if operator in ("~", "~*"):
        # The columns' own collation, "C", knows no letters beyond ASCII.
        return f'{left} COLLATE "default" {operator} {right}'
    return f"{left} {operator} {right}"


def comparable(match: Match, field: Field, operator: str, binding: Binding) -> list[Kind]:
    """The kinds in which a field can be compared with a variable."""
    shared = (kind for kind in match.kinds(field) if kind in binding.match.kinds(binding.field))
    return [kind for kind in shared if kind in _ORDERED or operator in ("=", "!=")]


@dataclass(frozen=True)
class TripleRow:
    """The aliases that hold one triple's key and data. A subclass may spell its columns anew."""

    key: str
    data: str

    def column(self, field: Field, kind: Kind) -> str:
        alias, columns = (self.key, KEY_COLUMNS) if field == "key" else (self.data, DATA_COLUMNS)
        return f"{alias}.{columns[kind]}"

    def fingerprint(self, field: Field) -> str:
        return f"{self.key if field == 'key' else self.data}.fingerprint"

    def compared(self, field: Field, kind: Kind, operator: str, value: str) -> str:
        return compare(self.column(field, kind), operator, value)

    def against_value(
        self, statement: Statement, match: Match, field: Field, operator: str, operand: Operand
    ) -> str:
        """Like `compared`, in the form that the triples' indexes serve."""
        if operator != "=" or operand.kind == "pointer":
            return self.compared(field, operand.kind, operator, statement.value(operand))
        same = f"{self.fingerprint(field)} = {statement.fingerprint(operand)}"
        # The string "5" and the number 5 share a fingerprint.
        return same if match.type else f"{same} AND {self.column(field, operand.kind)} IS NOT NULL"

    def against_variable(
        self, match: Match, field: Field, operator: str, binding: Binding, bound: "TripleRow"
    ) -> str:
        """`bound` is a triple that gave the variable a value."""
        return either(
            compare(self.column(field, kind), operator, bound.column(binding.field, kind))
            for kind in comparable(match, field, operator, binding)
        )
