"""Random stores, queries and writes, drawn from a `random.Random`."""

from datetime import date

from model import Ref

import hyperfile_blade as hf

NAMES = [f"o{number}" for number in range(7)]
WORDS = ["Ada", "ada", "Bo", "É", "5"]
KEYS = ["a", "b", "member"]
TYPES = [("Rank", "numeric", "pointer"), ("Note", "pointer", "string")]
LINK_TRIPLES = [
    ("Number", "km", 1),
    ("Number", "km", 5),
    ("String", "by", "5"),
    ("Keyword", "a", ""),
]
LINK_SELECTORS = ["(Number, 'km', < 3)", "(?, ?, 5)", "(?, ?, ?)", "(?, 'by', in ('5', 1))"]


class LinkedStore(dict):
    """A store whose links have triples of their own."""

    def __init__(self, objects):
        super().__init__(objects)
        self.links = {}

    def annotate(self, rng, db, count):
        """Forget the triples of links that have gone, and give some of the others one more."""
        links = [
            (source, key, data.name)
            for source, triples in self.items()
            for type_name, key, data in triples
            if type_name == "Pointer"
        ]
        self.links = {link: self.links.get(link, set()) for link in links}
        for source, key, target in rng.sample(sorted(links), min(count, len(links))):
            own = self.links[source, key, target]
            own.add(rng.choice(LINK_TRIPLES))
            db.add(source, ("Pointer", key, target, sorted(own)))


def triple(rng, names):
    word, key, ref = rng.choice(WORDS), rng.choice(KEYS), Ref(rng.choice(names))
    return rng.choice(
        [
            *[("Pointer", key, ref)] * 5,
            *[("String", key, word)] * 3,
            ("Keyword", word, ""),
            ("Number", key, rng.choice([-1, 5, 7])),
            ("Date", key, date(1995, 2, rng.choice([1, 15]))),
            ("Rank", rng.choice([1, 5]), ref),
            ("Note", ref, word),
        ]
    )


def store(rng):
    return {name: {triple(rng, NAMES) for _ in range(rng.randint(0, 9))} for name in NAMES}


def to_product(triple):
    return tuple(field.name if isinstance(field, Ref) else field for field in triple)


def to_model(value):
    if isinstance(value, tuple):
        return tuple(map(to_model, value))
    return Ref(value.name) if isinstance(value, hf.Object) else value


def load(db, store):
    for definition in TYPES:
        db.define_type(*definition)
    db.load((name, sorted(map(to_product, triples), key=repr)) for name, triples in store.items())


def write(rng, db, store):
    """Make one random change to both."""
    names = sorted(store)
    name, choice = rng.choice(names), rng.random()
    if choice < 0.5:
        added = triple(rng, names)
        db.add(name, to_product(added))
        store[name].add(added)
    elif choice < 0.8 and store[name]:
        removed = rng.choice(sorted(store[name], key=repr))
        db.remove(name, to_product(removed))
        store[name].remove(removed)
    elif choice < 0.9 and len(store) > 3:
        db.delete(name)
        del store[name]
        for triples in store.values():
            triples -= {held for held in triples if Ref(name) in held}
    else:
        new = f"n{rng.randrange(10**9)}"
        store[new] = {triple(rng, names)}
        db.create(new, map(to_product, store[new]))


class Queries:
    def __init__(self, rng, names):
        self.rng, self.names = rng, sorted(names)
        self.tests_links = isinstance(names, LinkedStore)

    def pick(self, *choices):
        chosen = self.rng.choice(choices)
        return chosen() if callable(chosen) else chosen

    def query(self):
        # The last operand makes every variable a bound one.
        return f"{self.expression(2)} union {{}} | (?, ?X, ?Y)"

    def expression(self, depth):
        if depth and self.rng.random() < 0.25:
            sign = self.pick("union", "intersect", "minus")
            return f"{self.expression(depth - 1)} {sign} {self.expression(depth - 1)}"
        name = self.pick(*self.names)
        sources = [name, name, "Root", "Root", f"{{{name}, {self.pick(*self.names)}}}"]
        sources += [f'(Pointer, "{self.pick(*KEYS)}", @"{name}")', '(String, "a", "Bo")']
        source = self.pick(*sources, *[lambda: f"({self.expression(depth - 1)})"] * depth)
        if self.rng.random() < 0.15:
            source = f"({source} {self.test(1, plain=True)})"
        return source if self.rng.random() < 0.2 else f"{source} {self.steps(2)}"

    def steps(self, depth):
        return " ".join(self.step(depth) for _ in range(self.rng.randint(1, 3)))

    def step(self, depth):
        arrow, variable = self.pick("^", "^^", "^^"), self.pick("X", "Y")
        key = self.pick('"a"', '"b"', "?")
        count = self.pick("*", "*", "+", "0", "2", "1..2", "0..3", "2..")
        return self.pick(
            lambda: f"| {self.test(2)}",
            lambda: f"| {self.test(0)}",
            lambda: f"| {self.test(1)} | {arrow}{variable}",
            f"| (Pointer, {key}, ?{variable}) | {arrow}{variable}",
            f"| {arrow}{self.pick('', 'back ')}{key}",
            *[lambda: f"| {arrow}{self.links()}"] * 2,
            *[lambda: f"[ {self.steps(depth - 1)} ]{count}"] * 2 * bool(depth),
            *[lambda: f"[ {self.step(depth - 1)} union {self.step(0)} ]{count}"] * bool(depth),
        )

    def links(self):
        way = self.pick("", "back ", "both ")
        key = self.pick('"a"', "?", "!= 'a'", "/^[bm]/", "in ('a', 'member')", "..'b'")
        if not self.tests_links or self.rng.random() < 0.3:
            return way + key
        one, other = (self.pick(*LINK_SELECTORS) for _ in range(2))
        test = self.pick(one, f"not {one}", f"({one} or {other})", f"({one} not {other})")
        return f"{way}{key} with {test}"

    def test(self, depth, plain=False):
        if not depth or self.rng.random() < 0.4:
            return self.selector(plain)
        left, right = self.test(depth - 1, plain), self.test(depth - 1, plain)
        return self.pick(f"({left} or {right})", f"({left} and {right})", f"not {left}")

    def selector(self, plain):
        word, name = f'"{self.pick(*WORDS)}"', f'@"{self.pick(*self.names)}"'
        key = self.pick("?", "?", f'"{self.pick(*KEYS)}"', "< 'b'", "in ('a', 'b')")
        strings = [word, f"!= {word}", f">= {word}", f"'B'..{word}", "/^a/i", "/a$/"]
        numbers, pointers = ["5", "..5", "!= 7"], [name, f"!= {name}"]
        strings += [f"in ({word}, 'Bo')"]
        numbers += ["in (7, -1.0)"]
        pointers += [f'in ({name}, @"{self.pick(*self.names)}")']
        mixed = [f"in (5, {word}, {name})", "in ()"]
        free = ["?"] * 3
        if not plain:
            free += ["?X", "?X", "?Y", "X", "Y", "!= X", "< Y", "X != ?Y", "Y != ?X", "X != ?X"]
            free += ["->out"] * 2
        type_name, keys, data = self.pick(
            ("String", [key], strings),
            ("string", [key], []),
            ("Pointer", [key], pointers),
            ("Keyword", strings + free, []),
            ("Number", [key], numbers),
            ("Date", [key], ["1995-02-15", "< 1995-02-15"]),
            ("Rank", numbers + free, pointers),
            ("Note", pointers + free, strings),
            ("?", [key, key, *numbers, *mixed, *free], strings + numbers + pointers + mixed),
            ("?" if plain else "->out", ["?"], []),
        )
        return f"({type_name}, {self.pick(*keys)}, {self.pick(*data, *free)})"
