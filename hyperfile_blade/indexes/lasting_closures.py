"""A filtered closure in a view or a function, which looks for an anchored index at each read.

It goes by what an index holds and never by its id or name, which a later one might have.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass

from hyperfile_blade.backends.sql.compiler import Compiler
from hyperfile_blade.backends.sql.conditions import Matcher
from hyperfile_blade.hil import conditions
from hyperfile_blade.hil.conditions import Condition, Match
from hyperfile_blade.hil.plan import Plan
from hyperfile_blade.hil.stages import Stage
from hyperfile_blade.indexes.closure_sql import Chosen, starts_of, through_index
from hyperfile_blade.indexes.closures import FilteredClosure, exact_operand, filtered_closures
from hyperfile_blade.postgres.builder import both, either


@dataclass(unsafe_hash=True)
class LastingUse:
    closure: FilteredClosure
    name: str = ""

    def __post_init__(self) -> None:
        self.part: Hashable = self.closure.search, self.closure.state
        self.source: Hashable = None
        self.seconds: float | None = None

    @property
    def reason(self) -> str:
        return "whichever index serves the closure when it is read"

    def guard(self, matcher: Matcher) -> str:
        return f"EXISTS ({self._serving(matcher)})"

    def define(self, compiler: Compiler, stage: Stage, states: dict[int, str]) -> str:
        matcher, start = compiler.matcher, starts_of(compiler, self.closure, stage, states)
        regions = "SELECT FROM hyperfile.index_regions r WHERE r.index = i.id"
        is_anchored = f"EXISTS ({regions} AND r.anchor IN (TABLE {start}))"
        best = f"ORDER BY {is_anchored} DESC, i.attribute IS NULL, i.id LIMIT 1"
        name = matcher.statement.alias("chosen_index")
        compiler.add_cte(name, "id", f"{self._serving(matcher)} {best}")
        index = Chosen(f"(TABLE {name})", (False, True))
        matches = _indexable(self.closure.exit.condition)
        return through_index(compiler, self.closure, matches, index, start)

    def _serving(self, matcher: Matcher) -> str:
        follows = _is_attribute(matcher, "i.link", self.closure.links.match)
        holds = _holds(matcher, self.closure.exit.condition)
        return f"SELECT i.id FROM hyperfile.anchored_indexes i WHERE {follows} AND {holds}"


def lasting_uses(plan: Plan) -> Iterator[LastingUse]:
    return (LastingUse(it) for it in filtered_closures(plan) if _indexable(it.exit.condition))


def _indexable(condition: Condition) -> tuple[Match, ...]:
    """All that `closures.served_by` could give, for one index or another."""
    if isinstance(condition, Match):
        return (condition,) if condition.type and not condition.bindings else ()
    parts = [_indexable(part) for part in condition.parts]
    if isinstance(condition, conditions.All):
        # One that only retrieves would list much of the index for nothing.
        parts = [each for each in parts if each and all(map(_is_narrow, each))] or parts
    elif not (isinstance(condition, conditions.Some) and all(parts)):
        return ()
    return tuple(match for matches in parts for match in matches)


def _is_narrow(match: Match) -> bool:
    return bool(match.data) or (match.type is not None and match.type.name == "Keyword")


def _holds(matcher: Matcher, condition: Condition) -> str:
    """Whether, for each object that passes, the index `i` has a triple that fits `_indexable`."""
    wanted = set(_indexable(condition))

    def served(part: Condition) -> str:
        if isinstance(part, Match):
            if part not in wanted or part.type is None:
                return "false"
            keys = ["i.attribute IS NULL"]
            if exact_operand(part, "key"):
                keys.append(_is_attribute(matcher, "i.attribute", part))
            return f"(i.type = {matcher.type_id(part.type)} AND {either(keys)})"
        if isinstance(part, conditions.All):
            return either(map(served, part.parts))
        is_some = isinstance(part, conditions.Some) and part.parts
        return f"({both(map(served, part.parts))})" if is_some else "false"

    return served(condition)


def _is_attribute(matcher: Matcher, column: str, match: Match) -> str:
    keys = both(matcher.key_filters(match, "a", "a", indexed=True))
    return f"{column} IN (SELECT a.id FROM hyperfile.attributes a WHERE {keys})"
