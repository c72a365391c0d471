"""Random stores with values of every kind, and random queries with clauses."""

from datetime import UTC, date, datetime
from decimal import Decimal

import generators

# None is 0 or 1, which a set of triples would not tell from a boolean.
VALUES = [
    *(("Number", number) for number in (2, -3, 7, Decimal("2.5"), Decimal("0.1"), 10**20)),
    *(("String", word) for word in ("Ada", "ada", "É", "", "2")),
    ("Text", "Ada"),
    ("Date", date(1995, 2, 15)),
    ("Date", date(2001, 12, 1)),
    ("Time", datetime(2026, 1, 31, 23, 30, tzinfo=UTC)),
    ("Boolean", True),
    ("Boolean", False),
]


def store(rng):
    """The key `n` has only numbers, and `v` anything."""
    objects = generators.store(rng)
    for triples in objects.values():
        for key, values in ("n", VALUES[:5]), ("v", VALUES):
            triples |= {(kind, key, value) for kind, value in rng.sample(values, rng.randint(0, 2))}
        triples |= {("Pointer", "a", generators.Ref(rng.choice(generators.NAMES)))}
    return generators.LinkedStore(objects)


class ClauseQueries(generators.Queries):
    """`path` is left out, since it may give any one way."""

    def query(self):
        walk = f"{self.listed()} {self.repeat()}"
        source = self.pick("Root", "Root", "walk", "Root minus some", "(Root order by .v limit 4)")
        some = f"Root | {self.selector(plain=True)}"
        return f"some = {some}; walk = {walk}; {source} {self.clauses(['it'], 2)}"

    def maybe(self, chance, make):
        return make() if self.rng.random() < chance else ""

    def listed(self):
        return f"{{{self.pick(*self.names)}, {self.pick(*self.names)}}}"

    def hop(self):
        follow = self.pick('| ^"a"', '| ^back "a"', "| ^^?", lambda: f"| ^{self.links()}")
        tests = "| in some", "| not in some", lambda: f"| {self.selector(plain=True)}"
        return follow + self.maybe(0.2, lambda: " " + self.pick(*tests))

    def repeat(self, count=None):
        second = self.maybe(0.3, lambda: self.pick(" ", " union ") + self.hop())
        return f"[ {self.hop()}{second} ]{count or self.pick('*', '*', '+', '2', '..2', '2..3')}"

    def clauses(self, names, depth):
        text, own = "", f"e{depth}"
        if self.rng.random() < 0.3:
            ways = ["paths(walk)"] * (depth == 2)
            text += f" each {self.pick(lambda: self.values(names, depth - 1), *ways)} as {own}"
            names = [*names, own]
        text += self.maybe(0.3, lambda: f" where {self.condition(names, depth)}")
        if self.rng.random() < 0.3:
            keys = [f"g{depth}{n}" for n in range(self.pick(0, 1, 1, 2))]
            by = ", ".join(f"{self.values(names, depth - 1)} as {key}" for key in keys)
            text, names = f"{text} group by {by or '()'}", names + keys
        chosen = [f"{self.column(names, depth)} as c{depth}{n}" for n in range(2)]
        text += f" select {', '.join([*names, *chosen])}"
        names = [*names, f"c{depth}0"]
        text += self.maybe(0.2, lambda: f" where {self.condition(names, 1)}")
        order = f"{self.column(names, 1)} {self.pick('asc', 'desc')}"
        text += self.maybe(0.6, lambda: f" order by {order}")
        text += self.maybe(0.5, lambda: f" limit {self.pick(0, 1, 2, 2, 3)}")
        return text + self.maybe(0.2, lambda: " offset 1")

    def search(self, names, depth):
        start = self.pick("it", *names)
        return self.pick(
            f"{start} {self.hop()}",
            f"{start} {self.hop()} {self.hop()}",
            f"{start} {self.repeat()}",
            f"{start} {self.hop()} {self.pick('union', 'minus', 'intersect')} some",
            f"some {self.pick('minus', 'intersect')} {start} {self.hop()}",
            *[lambda: f"{start} {self.hop()} {self.clauses(names, 1)}"] * (depth == 2),
        )

    def values(self, names, depth):
        key = self.pick("n", "v", "a", "b")
        return self.pick(
            *[f".{key}"] * 3,
            f".a.{key}",
            f"{self.pick(*names)}.{key}",
            self.pick(*names, "some", "2", "2.5", '"Ada"', "true", "1995-02-15"),
            lambda: f"({self.search(names, depth)})",
            lambda: f"({self.search(names, depth)}).{key}",
            lambda: f"{self.link(names)}.{self.pick('km', 'by')}",
        )

    def link(self, names):
        ends = (self.pick("?", "some", ".a", *names * 2) for _ in range(2))
        return 'link({}, "a", {})'.format(*ends)

    def condition(self, names, depth):
        def side():
            return self.pick(self.values, self.values, self.column)(names, depth - 1)

        simple = self.pick(
            *[lambda: f"{side()} {self.pick('=', '!=', '<', '>=')} {side()}"] * 3,
            lambda: f"{side()} is {self.pick('', 'not ')}null",
            ".v",
        )
        if depth < 1 or self.rng.random() < 0.6:
            return simple
        return f"not ({simple}) {self.pick('and', 'or')} ({self.condition(names, depth - 1)})"

    def pick(self, *choices):
        chosen = self.rng.choice(choices)
        return chosen if chosen in (self.values, self.column) else super().pick(chosen)

    def column(self, names, depth):
        if depth < 1:
            return self.values(names, 0)

        def part():
            return self.column(names, depth - 1)

        total = self.pick("count", "sum", "min", "max", "list")
        start = self.pick(self.listed, *names)
        return self.pick(
            lambda: self.values(names, depth),
            *[lambda: f"{total}({self.values(names, depth)})"] * 3,
            lambda: f"{total}({self.search(names, depth)}, {part()})",
            lambda: f"count({self.link(names)})",
            lambda: f"({part()} {self.pick('+', '-', '*')} {part()})",
            lambda: f"({self.condition(names, depth - 1)})",
            lambda: f"coalesce({part()}, {part()})",
            lambda: f"{self.pick('name', 'year', 'month', 'day')}({part()})",
            lambda: self.pick("hops(walk)", f"hops({start} {self.repeat()})"),
            lambda: self.pick("avg(.a.n)", "(.n / count(.b))"),
            lambda: self.pick(
                f'cost({start} {self.repeat("*")}, "km")',
                self.pick('component("b")', 'strong_component("a")'),
                self.pick('pagerank("a")', 'pagerank("b", some)', 'pagerank("a", .b)'),
            ),
        )
