"""HIL's meaning, as plainly as it can be written. It shares only the parser with the product.

A store is {name: set of (type, key, data)}, and a pointer is a `Ref`. If its links have
triples of their own, it has an attribute `links`, which is {(source, key, target): set of those}.
"""

import operator
import re
from dataclasses import dataclass
from decimal import Decimal

from hyperfile_blade.hil import syntax
from hyperfile_blade.hil.parser import parse

OPERATORS = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "in": operator.eq,
    "~": lambda value, regex: re.search(regex, value),
    "~*": lambda value, regex: re.search(regex, value, re.I),
}
EMPTY = frozenset()


@dataclass(frozen=True)
class Ref:
    name: str


def members(triples):
    return {data.name for _, _, data in triples if isinstance(data, Ref)}


def as_set(names):
    return {("Pointer", "member", Ref(name)) for name in names}


def constant(node):
    return Ref(node.name) if isinstance(node, syntax.Name) else node.value


def kind(value):
    return int if isinstance(value, Decimal | float) else type(value)


def compares(value, sign, other):
    if kind(value) is not kind(other) or (isinstance(value, Ref) and sign not in ("=", "!=", "in")):
        return False
    return OPERATORS[sign](value, other)


def fits(pattern, value, variables):
    def candidates(against):
        if isinstance(against, syntax.Variable):
            return [held for name, held in variables if name == against.name]
        if isinstance(against, syntax.Choices):
            return map(constant, against.values)
        return [constant(against)]

    if isinstance(pattern, syntax.Name):
        return pattern.name.lower() == value.lower()
    return all(
        any(compares(value, sign, other) for other in candidates(against))
        for sign, against in pattern.checks
    )


def bound_name(pattern):
    if isinstance(pattern, syntax.Pattern):
        return pattern.binds or (pattern.retrieves and f"->{pattern.retrieves}")
    return None


def after_test(test, triples, variables):
    """The variables after the test, or None if it fails."""
    if isinstance(test, syntax.Not):
        return variables if after_test(test.test, triples, variables) is None else None
    if isinstance(test, syntax.And):
        for part in test.tests:
            variables = None if variables is None else after_test(part, triples, variables)
        return variables
    if isinstance(test, syntax.Or):
        sides = [after_test(part, triples, variables) for part in test.tests]
        passed = [side for side in sides if side is not None]
        return EMPTY.union(*passed) if passed else None
    patterns = (test.type, test.key, test.data)
    found = [t for t in triples if all(map(fits, patterns, t, [variables] * 3))]
    bound = {
        (bound_name(pattern), value)
        for triple in found
        for pattern, value in zip(patterns, triple, strict=True)
        if bound_name(pattern)
    }
    return variables | bound if found else None


def binds(test, name):
    if isinstance(test, syntax.Selector):
        return name in (test.key.binds, test.data.binds)
    return not isinstance(test, syntax.Not) and any(binds(part, name) for part in test.tests)


class Model:
    def __init__(self, store):
        self.store = store
        self._collected = set()

    def answer(self, text):
        """The result's triples, and its (object, value) pairs for ->out."""
        self._collected = set()
        triples = self.value(parse(text).expression)
        names = members(triples)
        return triples, {(name, value) for name, value in self._collected if name in names}

    def value(self, node):
        if isinstance(node, syntax.Name):
            return self.store[node.name]
        if isinstance(node, syntax.Root):
            return as_set(self.store)
        if isinstance(node, syntax.Listed):
            return as_set(item.name for item in node.objects)
        if isinstance(node, syntax.Selector):
            fields = (constant(pattern.checks[0][1]) for pattern in (node.key, node.data))
            return {(node.type.name, *fields)}
        if isinstance(node, syntax.Filtered):
            return self.filtered(self.value(node.source), node.filters)
        triples = self.value(node.first)
        for name, other in node.rest:
            combine = {"union": set.union, "intersect": set.intersection, "minus": set.difference}
            triples = combine[name](triples, self.value(other))
        return triples

    def filtered(self, triples, filters):
        if not filters:
            return triples
        if isinstance(filters[0], syntax.BasicFilter):
            kept = {t for t in triples if after_test(filters[0].test, [t], EMPTY) is not None}
            return self.filtered(kept, filters[1:])
        count = next(
            (n for n, item in enumerate(filters) if isinstance(item, syntax.BasicFilter)),
            len(filters),
        )
        pairs = self.flow(filters[:count], {(name, EMPTY) for name in members(triples)})
        self._collected |= {(o, value) for o, held in pairs for n, value in held if n == "->out"}
        return self.filtered(as_set(name for name, _ in pairs), filters[count:])

    def flow(self, steps, pairs):
        for step, following in zip(steps, [*steps[1:], None], strict=True):
            if isinstance(step, syntax.Repeat):
                pairs = self.repeat(step, pairs)
            elif isinstance(step, syntax.Branches):
                pairs = set().union(*(self.flow(branch, pairs) for branch in step.branches))
            elif isinstance(step, syntax.Keep):
                pairs = self.keep(step.test, following, pairs)
            else:
                reached = {(name, EMPTY) for pair in pairs for name in self.followed(step, *pair)}
                pairs = reached | pairs if step.extends else reached
        return pairs

    def keep(self, test, following, pairs):
        drops_nothing = (
            isinstance(following, syntax.FollowVariable)
            and following.extends
            and binds(test, following.variable.name)
        )
        kept = set()
        for name, variables in pairs:
            after = after_test(test, self.store[name], variables)
            if after is not None or drops_nothing:
                kept.add((name, variables if after is None else after))
        return kept

    def followed(self, step, name, variables):
        if isinstance(step, syntax.FollowVariable):
            held = [value for variable, value in variables if variable == step.variable.name]
            return {value.name for value in held if isinstance(value, Ref)}
        links = [(source, target) for source, _, target in self.links_followed(step)]
        back = {source for source, target in links if target == name}
        forward = {target for source, target in links if source == name}
        return {"forward": forward, "back": back, "both": forward | back}[step.direction]

    def links_followed(self, step):
        return [
            (source, key, data.name)
            for source, triples in self.store.items()
            for type_name, key, data in triples
            if type_name == "Pointer" and fits(step.key, key, EMPTY)
            if self.link_passes(step.test, (source, key, data.name))
        ]

    def link_passes(self, test, link):
        own = getattr(self.store, "links", {}).get(link, ())
        return test is None or after_test(test, own, EMPTY) is not None

    def repeat(self, step, pairs):
        for _ in range(step.least):
            pairs = self.flow(step.steps, pairs)
        gathered, rounds = set(pairs), step.least
        while pairs and rounds != step.most:
            pairs = self.flow(step.steps, pairs)
            if step.most is None:
                pairs -= gathered
            gathered |= pairs
            rounds += 1
        return gathered
