"""The functions of columns, each described once. An engine has a table with the same names."""

from typing import Literal, NamedTuple

# What an argument may be, and the node of `clauses` that it becomes.
Role = Literal[
    "values",  # Any column.
    "objects",  # Any column. A string parameter names an object, and a bare name may be a search.
    "end",  # Like "objects", or None for `?`.
    "each",  # A `PerObject`, over the objects of the first argument.
    "walk",  # A `Walk`.
    "string",  # A `Literal` that is a string.
    "key",  # A `Key`, written `.key`.
]


class Function(NamedTuple):
    usage: str
    roles: tuple[Role, ...]
    optional: int = 0  # How many of the last roles may be left out.
    repeats: bool = False  # Whether the last role may come any number of times.
    reads_it: bool = False  # If so, the checker adds `it` as the call's `subject`.
    is_float: bool = False
    why_not_sql: str | None = None


def _aggregate(name: str, *, is_float: bool = False) -> Function:
    usage = f"{name}(VALUES) or {name}(OBJECTS, COLUMN)"
    return Function(usage, ("objects", "each"), optional=1, is_float=is_float)


_WAYS = "keeps a way to each object, which a recursive query does only by trying every path"
_WHOLE = "passes over the whole graph many times, which one statement cannot do well"

# fmt: off
FUNCTIONS = {
    "count": _aggregate("count"),
    "sum": _aggregate("sum"),
    "avg": _aggregate("avg", is_float=True),
    "min": _aggregate("min"),
    "max": _aggregate("max"),
    "list": _aggregate("list"),
    "coalesce": Function("coalesce(A, B, …)", ("values",), repeats=True),
    "name": Function("name(OBJECT)", ("objects",)),
    "year": Function("year(DATE)", ("values",)),
    "month": Function("month(DATE)", ("values",)),
    "day": Function("day(DATE)", ("values",)),
    "link": Function('link(FROM, "key", TO)', ("end", "string", "end")),
    "hops": Function("hops(SEARCH)", ("walk",), reads_it=True),
    "path": Function(
        'path(SEARCH) or path(SEARCH, "key")', ("walk", "string"), optional=1, reads_it=True,
        why_not_sql=_WAYS),
    "paths": Function("paths(SEARCH)", ("walk",), reads_it=True, why_not_sql=_WAYS),
    "cost": Function('cost(SEARCH, "key")', ("walk", "string"), reads_it=True, why_not_sql=_WAYS),
    "pagerank": Function(
        'pagerank("key") or pagerank("key", SET)', ("string", "objects"), optional=1,
        reads_it=True, is_float=True, why_not_sql=_WHOLE),
    "component": Function('component("key")', ("string",), reads_it=True, why_not_sql=_WHOLE),
    "strong_component": Function(
        'strong_component("key")', ("string",), reads_it=True, why_not_sql=_WHOLE),
    "score": Function('score(.key, "words")', ("key", "string"), reads_it=True, is_float=True),
}
# fmt: on

# Operators are calls too. "and" and "or" take two or more arguments, and -x is 0 - x.
COMPARISONS = ("=", "!=", "<", "<=", ">", ">=")
ARITHMETIC = ("+", "-", "*", "/")
LOGIC = ("and", "or", "not", "is null")
