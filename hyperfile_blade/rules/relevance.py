"""Whether HIL's tests can concern an edge class. In doubt the answer is yes."""

from collections.abc import Collection
from typing import Any

from hyperfile_blade.backends.arguments import Arguments
from hyperfile_blade.backends.sql.conditions import compare
from hyperfile_blade.hil import checked, conditions
from hyperfile_blade.hil.conditions import COMPARISONS, Check, Condition, Constant, Match, Operand
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.rules.language.model import IS, Attribute
from hyperfile_blade.store.tuple_types import BUILT_IN


class Relevance:
    def __init__(self, session: Session, arguments: Arguments) -> None:
        self._session, self._arguments = session, arguments
        # The parameters on which the answers so far depend.
        self.consulted: dict[Operand, Any] = {}

    def fits(self, match: Match, attribute: Attribute) -> bool:
        return (
            (match.type is None or match.type.name == attribute.type)
            and BUILT_IN[attribute.type].data in match.kinds("data")
            and all(self._may_pass(check, attribute.key) for check in match.key)
        )

    def may_keep(self, test: checked.Test, attribute: Attribute) -> bool:
        """Whether a basic filter can keep a triple with this type and key."""
        if isinstance(test, checked.Selector):
            return self.fits(test.match, attribute)
        if isinstance(test, checked.Not):
            inner = test.test
            is_by_key = isinstance(inner, checked.Selector) and not (
                inner.match.data or inner.reads
            )
            return not (is_by_key and self.may_keep(inner, attribute))
        assert isinstance(test, checked.And | checked.Or), "a basic filter has no `in`"
        passes = (self.may_keep(part, attribute) for part in test.tests)
        return all(passes) if isinstance(test, checked.And) else any(passes)

    def may_hold(
        self, condition: Condition, class_name: str | None, attributes: Collection[Attribute]
    ) -> bool:
        """Whether a vertex of this class, with such edges, can meet the condition."""
        if isinstance(condition, Match):
            return any(
                self.fits(condition, attribute)
                and (
                    attribute != IS
                    or all(self._may_pass(c, class_name or "") for c in condition.data)
                )
                for attribute in attributes
            )
        holds = (self.may_hold(part, class_name, attributes) for part in condition.parts)
        if isinstance(condition, conditions.Neither | conditions.Within):
            return True
        return all(holds) if isinstance(condition, conditions.All) else any(holds)

    def _may_pass(self, check: Check, text: str) -> bool:
        against = check.against
        if isinstance(against, frozenset):
            return True
        if against.kind != "string":
            return False
        value = self._arguments[against]
        if not isinstance(against, Constant):
            self.consulted[against] = value
        if check.operator == "in":
            return text in value
        if check.operator in COMPARISONS:
            return COMPARISONS[check.operator](text, value)
        test = compare("$1::text", check.operator, "$2::text")
        return bool(self._session.value(f"SELECT {test}", text, value))
