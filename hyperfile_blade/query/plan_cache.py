"""A query made ready to run, and kept for whichever handle is next given its text."""

from collections.abc import Hashable, Mapping
from functools import cached_property, lru_cache
from typing import Any

from hyperfile_blade.backends.arguments import shapes_of
from hyperfile_blade.backends.memory.cache_keys import Need, needs_of
from hyperfile_blade.backends.sql.backend import SqlPlan
from hyperfile_blade.backends.sql.statement import Template
from hyperfile_blade.errors import DataError, QueryError, ServerError
from hyperfile_blade.hil import checked, clauses, plan, syntax
from hyperfile_blade.hil.checker import check
from hyperfile_blade.hil.plan_builder import lower
from hyperfile_blade.hil.selectors import Shape
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.query.timings import Timings
from hyperfile_blade.store.tuple_types import types_for

_MAX_PREPARED = 1024


class Prepared:
    def __init__(self, whole: plan.Plan) -> None:
        self.plan = whole
        carried = (part.why for part in whole.every_part if isinstance(part, plan.Carried))
        refused = [clauses.why_not_sql(rows.clauses.nodes()) for rows in whole.tables]
        held = (part.values for part in whole.every_part if isinstance(part, plan.Held))
        refused += map(clauses.why_not_sql, map(clauses.nodes_in, held))
        self.why_not_sql = next(filter(None, [*carried, *refused]), None)
        self.sql = SqlPlan(whole)
        self.timings = Timings(whole)

    @cached_property
    def needs(self) -> dict[Need, Template]:
        return needs_of(self.plan)


@lru_cache(maxsize=_MAX_PREPARED)
def _place_for(address: Hashable, key: Hashable) -> list[Prepared]:
    """Empty until the plan is made. A plan is right for any database, but tuned to one."""
    return []


class Preparer:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._valid_regexes: set[str] = set()

    @cached_property
    def _address(self) -> Hashable:
        pgconn = self._session.connection.pgconn
        return pgconn.host, pgconn.port, pgconn.db, pgconn.user

    def prepare(
        self, query: syntax.Query, given: Mapping[str, Any], stated: dict[str, Shape] | None = None
    ) -> Prepared:
        """`stated` has the shapes of parameters whose values in `given` are only stand-ins."""
        shapes = shapes_of(query, given) | (stated or {})
        type_names = [
            node.name if isinstance(node, syntax.Name) else given.get(node.name)
            for node in query.types
        ]
        types = types_for(self._session, type_names)
        used = tuple(types.get(name) for name in type_names if isinstance(name, str))
        key = query.text, frozenset(shapes.items()), used
        if place := _place_for(self._address, key):
            if place[0].plan.query.mentions.given_regexes:
                self._validate_regexes(place[0].plan.query, given)
            return place[0]
        checked_query = check(query, types, shapes)
        self._validate_regexes(checked_query, given)
        place.append(Prepared(lower(checked_query)))
        return place[0]

    def of_plan(self, whole: plan.Plan) -> Prepared:
        if not (place := _place_for(self._address, whole)):
            place.append(Prepared(whole))
        return place[0]

    def _validate_regexes(self, query: checked.Query, given: Mapping[str, Any]) -> None:
        # Otherwise a bad one would go unnoticed until some triple is tested, and have no position.
        passed = {str(given[name]): at for name, at in query.mentions.given_regexes.items()}
        if len(self._valid_regexes) > _MAX_PREPARED:
            self._valid_regexes.clear()
        for regex, at in (passed | query.mentions.regexes).items():
            if regex in self._valid_regexes:
                continue
            try:
                self._session.value("SELECT '' ~ $1", regex)
            except (DataError, ServerError) as error:
                if "regular expression" not in str(error):
                    raise
                raise QueryError(str(error), query.text, at) from None
            self._valid_regexes.add(regex)
