"""The meaning of clauses and columns, as plainly as it can be written.

A row is {name: list of distinct values}. Lists are tuples here, and null is the lack of a value.
"""

from copy import copy
from dataclasses import dataclass, is_dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from itertools import count, product

import networkx
import numpy as np
from model import EMPTY, OPERATORS, Model, Ref, as_set, members

from hyperfile_blade.hil import syntax
from hyperfile_blade.hil.parser import parse

ARITHMETIC = {
    "+": lambda a, b: a + b,
    "-": lambda a, b: a - b,
    "*": lambda a, b: a * b,
    "/": lambda a, b: float(a) / float(b),
}


@dataclass(frozen=True)
class Link:
    source: str
    key: str
    target: str


def rank(value):
    classes = [bool, int | Decimal | float, date, datetime, str, Ref, tuple | Link]
    if isinstance(value, datetime):
        return 3
    return next(n for n, kind in enumerate(classes) if isinstance(value, kind))


def order(value):
    if isinstance(value, Link):
        value = Ref(value.source), Ref(value.target)
    if isinstance(value, tuple):
        return rank(value), tuple(map(order, value))
    return rank(value), value.name if isinstance(value, Ref) else value


def distinct(values):
    return [value for _, value in sorted({order(value): value for value in values}.items())]


def least(values):
    return distinct(values)[:1]


def numbers(values):
    found = [value for value in values if rank(value) == 1]
    return list(map(float, found)) if any(isinstance(n, float) for n in found) else found


def names_in(values):
    return {value.name for value in values if isinstance(value, Ref)}


def with_values(node, params):
    """The syntax tree with constants in place of its parameters."""
    if isinstance(node, syntax.Parameter):
        return syntax.Constant(params[node.name], node.at)
    if isinstance(node, syntax.Choices) and isinstance(node.values, syntax.Parameter):
        listed = (syntax.Constant(value, node.at) for value in params[node.values.name])
        return replace(node, values=tuple(listed))
    if isinstance(node, tuple):
        return tuple(with_values(item, params) for item in node)
    if not is_dataclass(node):
        return node
    return replace(node, **{name: with_values(part, params) for name, part in vars(node).items()})


AGGREGATES = {
    "count": lambda values: [len(values)],
    "sum": lambda values: [sum(numbers(values))],
    "avg": lambda values: [float(sum(ns)) / len(ns)] if (ns := numbers(values)) else [],
    "min": least,
    "max": lambda values: distinct(values)[-1:],
    "list": lambda values: [tuple(distinct(values))],
}


class ClauseModel(Model):
    def __init__(self, store):
        super().__init__(store)
        self.row, self.named = {}, {}
        # The store does not change meanwhile, so what depends on no row is worked out once.
        self.links_followed = cache(self.links_followed)
        self.of_name = cache(lambda name: self.value(self.named[name]))

    def rows(self, text, params=None):
        query = with_values(parse(text), params)
        self.named = {name.name: search for name, search in query.definitions}
        return [
            tuple(next(iter(cell), None) for cell in row["cells"])
            for row in self.table(query.expression)
        ]

    def with_row(self, row):
        inner = copy(self)
        inner.row = row
        return inner

    def keep(self, test, following, pairs):
        keep = super().keep
        return {
            new for pair in pairs for new in keep(self.settled(test, pair[0]), following, [pair])
        }

    def settled(self, test, name):
        """The test for this object, with each `in N` replaced by one that is decided."""
        if isinstance(test, syntax.Within):
            return (syntax.And if name in members(self.value(test.members)) else syntax.Or)(())
        if isinstance(test, syntax.Not):
            return syntax.Not(self.settled(test.test, name))
        if isinstance(test, syntax.Selector):
            return test
        return type(test)(tuple(self.settled(part, name) for part in test.tests))

    def value(self, node):
        if isinstance(node, syntax.Selected):
            return as_set(name for row in self.table(node) for name in names_in(row["it"]))
        if isinstance(node, syntax.Name) and node.name in self.named and node.name not in self.row:
            return self.of_name(node.name)
        is_held = isinstance(node, syntax.Name) and node.name in self.row
        if is_held or isinstance(node, syntax.Key | syntax.Call):
            return as_set(names_in(self.values(node)))
        return super().value(node)

    def table(self, node):
        """The rows in order, each with its `cells`."""
        rows = [{**self.row, "it": [Ref(name)]} for name in members(self.value(node.source))]
        ties, shown, order_by, window = ["it"], None, [], {"offset": 0, "limit": None}

        def values(item, row):
            return distinct(self.with_row(row).values(item.column))

        for clause in node.clauses:
            names = [item.name.name if item.name else object() for item in clause.items]
            if clause.word == "each":
                for name, item in zip(names, clause.items, strict=True):
                    rows = [{**row, name: [v]} for row in rows for v in values(item, row)]
                ties += names
            elif clause.word == "where":
                rows = [row for row in rows if self.with_row(row).holds(clause.items[0].column)]
            elif clause.word == "group":
                keys = [[values(item, row) for item in clause.items] for row in rows]
                rows, ties = self.grouped(rows, keys, names, ties), names
            elif clause.word == "select":
                for row in rows:
                    row["ties"] = [row[name] for name in ties]
                    row.update(zip(names, [values(i, row)[:1] for i in clause.items], strict=True))
                shown = names
            elif clause.word == "order":
                order_by = clause.items
            else:
                [window[clause.word]] = self.values(clause.items[0].column)
        for row in rows:
            row["ties"] = row["ties"] if shown else [row[name] for name in ties]
            row["cells"] = [row[name] for name in shown or ties]
        rows.sort(key=lambda row: [(not held, list(map(order, held))) for held in row["ties"]])
        for item in reversed(order_by):
            keyed = [(list(map(order, values(item, row)[:1])), row) for row in rows]
            keyed.sort(key=lambda pair: pair[0], reverse=item.descending)
            rows = [row for key, row in keyed if key] + [row for key, row in keyed if not key]
        return rows[window["offset"] :][: window["limit"]]

    def grouped(self, rows, keys, names, held):
        groups = {} if names else {(): {name: [] for name in held}}
        for row, own in zip(rows, keys, strict=True):
            for chosen in product(*([[v] for v in values] or [[]] for values in own)):
                new = {**{name: [] for name in held}, **dict(zip(names, chosen, strict=True))}
                group = groups.setdefault(tuple(tuple(map(order, c)) for c in chosen), new)
                group.update({name: distinct(group[name] + row[name]) for name in held})
        return [{**self.row, **group} for group in groups.values()]

    def holds(self, node):
        return any(value is True for value in least(self.values(node)))

    def values(self, node):
        if isinstance(node, syntax.Constant):
            return [node.value]
        if isinstance(node, syntax.Name) and node.name in self.row:
            return self.row[node.name]
        if isinstance(node, syntax.Name) and node.name not in self.named:
            return [node.name == "true" if node.is_bare else Ref(node.name)]
        if isinstance(node, syntax.Key):
            owners = distinct(self.row["it"] if node.of is None else self.values(node.of))
            return [d for owner in owners for _, key, d in self.triples(owner) if key == node.key]
        if isinstance(node, syntax.Call):
            return self.call(node.function, node.arguments)
        return list(map(Ref, members(self.value(node))))

    def triples(self, owner):
        if isinstance(owner, Link):
            return self.store.links.get((owner.source, owner.key, owner.target), ())
        return self.store[owner.name] if isinstance(owner, Ref) else ()

    def call(self, name, given):
        if name in ("and", "or", "not"):
            truths = [self.holds(node) for node in given]
            return [{"and": all(truths), "or": any(truths), "not": not truths[0]}[name]]
        if name in ("hops", "path", "paths", "cost"):
            return self.route(name, *given)
        if name == "link":
            return self.links(*given)
        if name in AGGREGATES and len(given) == 2:
            objects = [v for v in distinct(self.values(given[0])) if isinstance(v, Ref | Link)]
            inner = (self.with_row({**self.row, "it": [each]}) for each in objects)
            return AGGREGATES[name]([v for one in inner for v in least(one.values(given[1]))])
        values = [self.values(node) for node in given]
        ones = [v for held in values for v in least(held)]
        if name in AGGREGATES:
            return AGGREGATES[name](values[0])
        if name in OPERATORS:
            pairs = (pair for pair in product(*values) if len(set(map(rank, pair))) == 1)
            return [any(OPERATORS[name](*map(order, numbers(pair) or pair)) for pair in pairs)]
        if name in ARITHMETIC:
            is_defined = len(pair := numbers(ones)) == 2 and (name != "/" or pair[1])
            return [ARITHMETIC[name](*pair)] if is_defined else []
        if name in ("year", "month", "day"):
            return [getattr(v, name) for v in ones if isinstance(v, date)]
        plain = {"is null": [not ones], "coalesce": ones[:1], "name": list(names_in(ones))}
        if name in plain:
            return plain[name]
        return [self.of_graph(name, it.name, *values) for it in least(self.row["it"])]

    def links(self, sources, key, targets):
        ends = [
            set(self.store) if isinstance(end, syntax.Pattern) else names_in(self.values(end))
            for end in (sources, targets)
        ]
        return [
            Link(source, key.value, target)
            for source, target in product(*ends)
            if ("Pointer", key.value, Ref(target)) in self.store[source]
        ]

    def of_graph(self, function, name, key, jumps=None):
        graph = networkx.DiGraph(
            (source, data.name)
            for source, triples in self.store.items()
            for type_name, own, data in triples
            if (type_name, [own]) == ("Pointer", key)
        )
        if function != "pagerank":
            graph.add_node(name)
            after, before = networkx.descendants(graph, name), networkx.ancestors(graph, name)
            weak = networkx.node_connected_component(graph.to_undirected(), name)
            return Ref(min(weak if function == "component" else {name, *(after & before)}))
        jumps = set(graph) if jumps is None else names_in(jumps)
        graph.add_nodes_from(jumps)
        if name not in graph or not jumps:
            return 0.0
        links = networkx.to_numpy_array(graph)
        chances = np.array([node in jumps for node in graph]) / len(jumps)
        steps = np.array([row / row.sum() if row.any() else chances for row in links])
        ranks = np.linalg.solve(np.eye(len(links)) - 0.85 * steps.T, 0.15 * chances)
        return round(float(ranks[list(graph).index(name)]), 13)

    def route(self, function, search, key=None):
        while isinstance(search, syntax.Name):
            search = self.named[search.name]
        *before, repeat = search.filters
        starts = members(self.filtered(self.value(search.source), before))
        ends = names_in(least(self.row["it"]))
        if key:
            costs = self.costs([repeat], dict.fromkeys(starts, 0), key.value)
            return [costs[end] for end in ends if end in costs]
        after = {n: {m for m, _ in self.flow(repeat.steps, {(n, EMPTY)})} for n in self.store}
        layers = [starts]
        for rounds in count():
            if rounds >= repeat.least and ends & layers[-1]:
                break
            if rounds in (repeat.most, repeat.least + len(self.store)):
                return []
            layers.append({m for n in layers[-1] for m in after[n]})
        if function == "hops":
            return [rounds]
        ways = [(end,) for end in ends]
        for layer in layers[-2::-1]:
            ways = [(n, *way) for way in ways for n in layer if way[0] in after[n]]
        return [tuple(map(Ref, way)) for way in ways]

    def costs(self, steps, costs, key):
        """{name: least cost} after these steps, which use no variables."""
        for step in steps:
            found = []
            if isinstance(step, syntax.Repeat):
                assert (step.least, step.most) == (0, None)
                for _ in self.store:
                    costs = cheapest([*costs.items(), *self.costs(step.steps, costs, key).items()])
                found = costs.items()
            elif isinstance(step, syntax.Branches):
                found = [i for one in step.branches for i in self.costs(one, costs, key).items()]
            elif isinstance(step, syntax.Keep):
                found = [(n, c) for n, c in costs.items() if self.flow([step], {(n, EMPTY)})]
            else:
                found = list(costs.items()) if step.extends else []
                for link in self.links_followed(step):
                    own = numbers(d for _, k, d in self.triples(Link(*link)) if k == key)
                    ways = {"forward": [link], "back": [link[::-1]], "both": [link, link[::-1]]}
                    for near, _, far in ways[step.direction]:
                        found += [(far, costs[near] + min(own, default=1))] if near in costs else []
            costs = cheapest(found)
        return costs


def cheapest(costs):
    return dict(sorted(costs, key=lambda pair: pair[1], reverse=True))
