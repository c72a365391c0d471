"""A filtered closure through an anchored index.

The search walks links only until it meets an anchor. Anchors are read by the same statement, so the
answer is right even if the index has just been dropped: the walk then simply meets none. Nor does
it in a transaction whose own writes the index has yet to follow.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from hyperfile_blade.backends.arguments import Arguments
from hyperfile_blade.backends.sql.compiler import Compiler
from hyperfile_blade.backends.sql.conditions import Matcher, each_level
from hyperfile_blade.hil.conditions import Match, some_of
from hyperfile_blade.hil.plan import Plan
from hyperfile_blade.hil.stages import Stage
from hyperfile_blade.indexes.closures import FilteredClosure, Index, filtered_closures, served_by
from hyperfile_blade.kinds import KEY_KINDS, each
from hyperfile_blade.postgres.builder import both
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.values import describe

# Entries hold this many characters of a string. Longer ones are tested against the triple itself.
_PREFIX = 64
_BOUNDS = {"=": "=", "<": "<=", "<=": "<=", ">": ">=", ">=": ">="}
_CATALOGUE = """
SELECT i.id, i.name, i.layout, link.key_string, y.name, a.fingerprint,
    ARRAY(SELECT anchor FROM hyperfile.index_regions r WHERE r.index = i.id)
FROM hyperfile.anchored_indexes i
JOIN hyperfile.attributes link ON link.id = i.link
JOIN hyperfile.tuple_types y ON y.id = i.type
LEFT JOIN hyperfile.attributes a ON a.id = i.attribute
ORDER BY a.id IS NULL, i.id
"""


@dataclass(unsafe_hash=True)
class IndexUse:
    closure: FilteredClosure
    index: Index
    # An object that passes the closure's test has a triple that fits one of these.
    matches: tuple[Match, ...]
    starts_at_anchors: bool

    def __post_init__(self) -> None:
        self.part: Hashable = self.closure.search, self.closure.state
        self.source: Hashable = self.index
        self.name = self.index.name
        self.seconds = 0.0 if self.starts_at_anchors else None

    @property
    def reason(self) -> str:
        covered = f"it holds the {self.index.type} triples along {describe(self.index.link)} links"
        if self.starts_at_anchors:
            return f"{covered}, and the search starts at its anchors"
        return f"{covered}, and takes over wherever the search meets an anchor"

    def guard(self, matcher: Matcher) -> str:
        return "true"

    def define(self, compiler: Compiler, stage: Stage, states: dict[int, str]) -> str:
        index = Chosen(str(self.index.id), (self.index.layout == "multi",))
        start = starts_of(compiler, self.closure, stage, states)
        return through_index(compiler, self.closure, self.matches, index, start)


class Chosen(NamedTuple):
    # SQL for the index's id, which may be null.
    id: str
    # Whether its layout is "multi", or both answers if that is not known.
    is_multi: tuple[bool, ...]


def read_catalogue(session: Session) -> list[Index]:
    rows = session.rows(_CATALOGUE)
    return [Index(*row[:-1], anchors=frozenset(row[-1])) for row in rows]  # type: ignore[misc]


def index_uses(plan: Plan, catalogue: list[Index], arguments: Arguments) -> Iterator[IndexUse]:
    """The best index for each closure that has one."""
    for closure in filtered_closures(plan):
        starts = closure.starts and arguments.ids(closure.starts.objects).tolist()
        options = [
            IndexUse(closure, index, matches, bool(starts and index.anchors.issuperset(starts)))
            for index in catalogue
            if index.link == arguments[closure.key] and index.anchors
            if (matches := served_by(closure.exit.condition, index, arguments))
        ]
        if options:
            yield max(options, key=lambda use: use.starts_at_anchors)


def starts_of(
    compiler: Compiler, closure: FilteredClosure, stage: Stage, states: dict[int, str]
) -> str:
    """Names a CTE. For a closure of one step or more, it has the objects before the first step."""
    if first_step := closure.first_step:
        arrivals = [f"SELECT object FROM {states[first_step.source]} s"]
    else:
        arrivals = [sql for _, sql in compiler.arrivals(closure.search, stage, states)]
    name = compiler.matcher.statement.alias("start")
    return compiler.add_cte(name, "object", "\nUNION\n".join(arrivals))


def through_index(
    compiler: Compiler, loop: FilteredClosure, matches: tuple[Match, ...], index: Chosen, start: str
) -> str:
    """Defines CTEs, and names one with those of the closure's objects that may pass its test."""

    def cte(name: str, body: str) -> str:
        return compiler.add_cte(name, "object", body)

    matcher = compiler.matcher
    alias, is_exact = matcher.statement.alias, loop.exit.condition == some_of(matches)
    anchors = (
        f"hyperfile.index_regions r WHERE r.index = {index.id} AND hyperfile.indexes_are_current()"
    )
    is_anchor = f"(p.object IN (SELECT anchor FROM {anchors})) IS TRUE"
    region = f"(SELECT id FROM {anchors} AND r.anchor = p.object)"

    def answer(name: str) -> str:
        if is_exact:
            compiler.answered.add((loop.exit, name))
        return name

    def closure(name: str, stops: str) -> str:
        step = matcher.follow(loop.links, f"SELECT object FROM level p WHERE NOT ({stops})")
        return cte(name, f"TABLE {start}\nUNION\n{each_level(name, step)}")

    walk = closure(alias("walk"), is_anchor)
    # LIMIT stops the walk. On a graph with cycles, the first anchor often covers all the rest.
    first = cte(alias("first_region"), f"SELECT {region} FROM {walk} p WHERE {is_anchor} LIMIT 1")
    is_covered = _in_scope("p.object", f"= (TABLE {first})")
    uncovered = closure(alias("uncovered"), f"{is_anchor} OR {is_covered}")
    walked = cte(
        alias("walked"),
        f"SELECT object FROM {uncovered} WHERE EXISTS (TABLE {first})\nUNION ALL\n"
        f"SELECT object FROM {walk} WHERE NOT EXISTS (TABLE {first})",
    )
    chain = alias("chain")
    onwards = (
        "SELECT next_region FROM hyperfile.index_scope "
        "WHERE region = ANY(ARRAY(TABLE level)) AND next_region IS NOT NULL"
    )
    met = f"TABLE {first} UNION SELECT {region} FROM {walked} p WHERE {is_anchor}"
    cte(chain, f"{_few(met)}\nUNION\n{each_level(chain, onwards)}")
    regions = cte(alias("regions"), _few(f"TABLE {chain}"))
    parts = [
        _lookup(matcher, index, multi, it, regions) for it in matches for multi in index.is_multi
    ]
    passes = matcher.holds(loop.exit.condition, "p.object") if is_exact else "true"
    parts.append(f"SELECT p.object FROM {walked} p WHERE {passes}")
    found = cte(alias("indexed"), "\nUNION\n".join(map(_few, parts)))
    if loop.first_step is None:
        return answer(found)
    # A start is reached in one step or more only if something that is reached points to it.
    back, source, target = matcher.link_scan(loop.links.match, "data")
    in_a_region = _in_scope(source, f"= ANY(ARRAY(TABLE {regions}))")
    is_reached = f"({source} IN (TABLE {walked}) OR {in_a_region})"
    returns = back.select("", f"{target} = p.object", is_reached)
    kept = f"p.object NOT IN (TABLE {start}) OR EXISTS ({returns})"
    return answer(cte(alias("indexed"), f"SELECT p.object FROM {found} p WHERE {kept}"))


def _few(query: str) -> str:
    """Hides a row estimate, for which PostgreSQL might clear a vast hash table."""
    return f"SELECT unnest(ARRAY({query}))"


def _in_scope(subject: str, region: str) -> str:
    scope = f"hyperfile.index_scope s WHERE s.object = {subject} AND s.region {region}"
    return f"EXISTS (SELECT FROM {scope} OFFSET 0)"


def _lookup(matcher: Matcher, index: Chosen, is_multi: bool, match: Match, regions: str) -> str:
    keys = both(matcher.key_filters(match, "a", "e", indexed=True))
    if is_multi:
        # One descent finds the value, whatever the number of regions.
        place = f"e.multi_index = {index.id} AND (e.region IN (TABLE {regions})) IS TRUE"
        outer = "hyperfile.attributes a"
    else:
        place = "e.multi_index IS NULL AND e.region = g.object"
        outer = f"hyperfile.attributes a, {regions} g"
    filters = both([place, "e.attribute = a.id", *_value_filters(matcher, match)])
    entries = f"SELECT e.object FROM hyperfile.index_entries e WHERE {filters} OFFSET 0"
    return f"SELECT e.object FROM {outer}, LATERAL ({entries}) e WHERE {keys}"


def _value_filters(matcher: Matcher, match: Match) -> list[str]:
    if not match.data:
        return []
    (kind,) = match.kinds("data")
    exact = matcher.holds(match, "e.object") if kind in ("string", "blob") else ""
    if kind == "blob":
        return [exact]
    checks = matcher.data_filters(match, "a", "e", indexed=False)
    if kind != "string":
        # The B-tree reaches this kind's column through the empty ones before it.
        return [each(KEY_KINDS[: KEY_KINDS.index(kind)], "e.{column} IS NULL", " AND "), *checks]
    bounds = [
        f"e.string {_BOUNDS[check.operator]} "
        f"left({matcher.statement.value(check.against)}, {_PREFIX})"
        for check in match.data
        if check.operator in _BOUNDS and not isinstance(check.against, frozenset)
    ]
    return [*bounds, f"CASE WHEN length(e.string) < {_PREFIX} THEN {both(checks)} ELSE {exact} END"]
