"""A function's arguments, in each form that a statement may want them."""

from typing import Any, TypeGuard

from hyperfile_blade.backends.sql.statement import Form
from hyperfile_blade.hil.conditions import OneOf, Operand, Parameter
from hyperfile_blade.kinds import KINDS
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.query.function_signature import Signature
from hyperfile_blade.query.sql_literals import Literals


class ArgumentStatement(Literals):
    def __init__(self, session: Session, signature: Signature) -> None:
        super().__init__(session, signature.fixed)
        self._types = signature.types

    def parameter(self, value: tuple[Form, Any], sql_type: str) -> str:
        form, source = value
        items = source if form == "ids" else source.items if isinstance(source, OneOf) else [source]
        rows = [self._rows(item, form) for item in items if self._is_argument(item)]
        if not rows:
            return super().parameter(value, sql_type)
        if not sql_type.endswith("[]"):
            return f"({rows[0]})::{sql_type}"
        if others := tuple(item for item in items if not self._is_argument(item)):
            rest = others if form == "ids" else OneOf(others, source.kind)
            rows.append(f"SELECT unnest({super().parameter((form, rest), sql_type)})")
        return f"ARRAY({' UNION '.join(rows)})::{sql_type}"

    def _is_argument(self, operand: Operand) -> TypeGuard[Parameter]:
        return isinstance(operand, Parameter) and operand.name in self._types

    def _rows(self, operand: Parameter, form: Form) -> str:
        """A query for its values. Being a subquery, it is computed once for each call."""
        sql_type = self._types[operand.name]
        given = f"${list(self._types).index(operand.name) + 1}::{sql_type}"
        is_text = sql_type.startswith("text")
        if operand.kind == "pointer":
            column, given = ("name", f'{given} COLLATE "C"') if is_text else ("id", given)
            wanted = f"ANY({given})" if operand.is_set else given
            return f"SELECT id FROM hyperfile.objects WHERE {column} = {wanted}"
        # Otherwise it would have the collation of whatever the caller passed.
        given += ' COLLATE "default"' * is_text
        cell, rows = given, ""
        if operand.is_set:
            cell, rows = "a.item", f" FROM unnest({given}) a (item) WHERE a.item IS NOT NULL"
        if form.startswith("fingerprint"):
            cell = f"hyperfile.fingerprint({KINDS[operand.kind].argument} => {cell})"
        return f"SELECT {'DISTINCT ' * operand.is_set}{cell}{rows}"
