"""A filtered closure through an anchored index.

The search walks links only until it meets an anchor. Anchors are read by the same statement, so the
answer is right even if the index has just been dropped: the walk then simply meets none. Nor does
it in a transaction whose own writes the index has yet to follow.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass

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

    def define(self, compiler: Compiler, stage: Stage, states: dict[int, str]) -> str:
        if first_step := self.closure.first_step:
            arrivals = [f"SELECT object FROM {states[first_step.source]} s"]
        else:
            arrivals = [sql for _, sql in compiler.arrivals(self.closure.search, stage, states)]
        found = _candidates(compiler, self, "\nUNION\n".join(arrivals))
        if self.closure.exit.condition == some_of(self.matches):
            compiler.answered.add((self.closure.exit, found))
        return found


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


def _candidates(compiler: Compiler, use: IndexUse, arrivals: str) -> str:
    """Defines CTEs, and names the one that holds the closure's objects that fit `use.matches`.

    For a closure of one step or more, `arrivals` are the objects before the first step.
    """

    def cte(name: str, body: str) -> str:
        return compiler.add_cte(name, "object", body)

    matcher = compiler.matcher
    alias, index = matcher.statement.alias, use.index
    anchors = (
        f"hyperfile.index_regions r WHERE r.index = {index.id} AND hyperfile.indexes_are_current()"
    )
    is_anchor = f"(p.object IN (SELECT anchor FROM {anchors})) IS TRUE"
    region = f"(SELECT id FROM {anchors} AND r.anchor = p.object)"
    start = cte(alias("start"), arrivals)

    def closure(name: str, stops: str) -> str:
        step = matcher.follow(use.closure.links, f"SELECT object FROM level p WHERE NOT ({stops})")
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
        part
        for match in use.matches
        for part in (
            _lookup(matcher, use, match, regions),
            f"SELECT p.object FROM {walked} p WHERE {matcher.holds(match, 'p.object')}",
        )
    ]
    found = cte(alias("indexed"), "\nUNION\n".join(map(_few, parts)))
    if use.closure.first_step is None:
        return found
    # A start is reached in one step or more only if something that is reached points to it.
    back, source, target = matcher.link_scan(use.closure.links.match, "data")
    in_a_region = _in_scope(source, f"= ANY(ARRAY(TABLE {regions}))")
    is_reached = f"({source} IN (TABLE {walked}) OR {in_a_region})"
    returns = back.select("", f"{target} = p.object", is_reached)
    return cte(
        alias("indexed"),
        f"SELECT p.object FROM {found} p WHERE p.object NOT IN (TABLE {start}) "
        f"OR EXISTS ({returns})",
    )


def _few(query: str) -> str:
    """Hides a row estimate, for which PostgreSQL might clear a vast hash table."""
    return f"SELECT unnest(ARRAY({query}))"


def _in_scope(subject: str, region: str) -> str:
    scope = f"hyperfile.index_scope s WHERE s.object = {subject} AND s.region {region}"
    return f"EXISTS (SELECT FROM {scope} OFFSET 0)"


def _lookup(matcher: Matcher, use: IndexUse, match: Match, regions: str) -> str:
    keys = both(matcher.key_filters(match, "a", "e", indexed=True))
    if use.index.layout == "multi":
        # One descent finds the value, whatever the number of regions.
        place = f"e.multi_index = {use.index.id} AND (e.region IN (TABLE {regions})) IS TRUE"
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
