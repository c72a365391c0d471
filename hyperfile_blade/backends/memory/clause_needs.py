"""What the evaluator must have cached to run a plan's clauses. This module loads no Numba."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from hyperfile_blade.backends.memory.value_needs import (
    CostsOf,
    LinkValuesOf,
    Names,
    ValueNeed,
    ValuesOf,
)
from hyperfile_blade.hil import clauses, plan
from hyperfile_blade.hil.checked import Links
from hyperfile_blade.hil.clauses import Argument, Call, Key, Literal, PerObject, Slot, Walk
from hyperfile_blade.hil.conditions import POINTER, Check, Constant, Match, Operand, matches_in
from hyperfile_blade.hil.slots import slots_in
from hyperfile_blade.hil.text_tests import is_score, scoring

# The place of the link's key among the arguments.
_READ_LINKS = {"link": 1, "pagerank": 0, "component": 0, "strong_component": 0}


@dataclass(frozen=True)
class ScoresOf:
    key: Operand
    words: Operand


def with_key(key: Argument | str) -> Match:
    assert isinstance(key, str | Literal)
    operand = Constant(key, "string") if isinstance(key, str) else key.operand
    return Match(None, (Check("=", operand),))


def links_read(call: Call) -> Links:
    return Links(Match(POINTER, with_key(call.arguments[_READ_LINKS[call.function]]).key))


def costs_read(call: Call, links: Links) -> CostsOf:
    return CostsOf(links.match, links.field, with_key(call.arguments[1]))


class Survey:
    """What is known of a plan's columns before it runs. Nodes go by `id`, which hashes quickly."""

    def __init__(self, whole: plan.Plan) -> None:
        self.plan = whole
        self.sets: dict[int, plan.ObjectSet] = {}
        self.nodes: list[Argument] = []
        self._sources: dict[Slot, Argument] = {}
        for part in whole.every_part:
            if isinstance(part, plan.Rows):
                self._sources.update(part.clauses.bound)
                self._note(list(part.clauses.nodes()), part)
            elif isinstance(part, plan.Held):
                self._note(list(clauses.nodes_in(part.values)), part)
        self.slots = {id(node): slots_in(node) for node in self.nodes}
        # The database scores texts, which are never read here.
        scored = {id(it.arguments[0]) for it in self.nodes if isinstance(it, Call) and is_score(it)}
        read = (node for node in self.nodes if isinstance(node, Key) and id(node) not in scored)
        self.values = {id(node): self._values(node) for node in read}

    def needs(self) -> Iterator[ValueNeed | ScoresOf | Links | Match]:
        """With the links that columns follow, and the matches that they test."""
        if self.nodes:
            yield Names()
        yield from self.values.values()
        for call in (node for node in self.nodes if isinstance(node, Call)):
            if call.function in _READ_LINKS:
                yield links_read(call)
            elif is_score(call):
                yield ScoresOf(*scoring(call))
            elif len(call.arguments) > 1 and isinstance(walk := call.arguments[0], Walk):
                body = self.sets[id(walk.round)]
                edges = body.search.automaton.edges if isinstance(body, plan.Reached) else ()
                yield from (costs_read(call, edge.links) for edge in edges if edge.links)
        for retrieval in (each for rows in self.plan.tables for each in rows.retrievals):
            yield ValuesOf(retrieval.binding.match, retrieval.binding.field)
            yield from matches_in(retrieval.binding.guard)

    def _note(self, nodes: list[Argument], part: plan.Rows | plan.Held) -> None:
        self.nodes += nodes
        for node in nodes:
            self.sets.update((id(it), part.sets[it]) for it in clauses.searches_of(node))
            if isinstance(node, Call) and isinstance(last := node.arguments[-1], PerObject):
                self._sources[last.it] = node.arguments[0]

    def _values(self, node: Key) -> ValuesOf | LinkValuesOf:
        source: Argument = node.of
        while isinstance(source, Slot) or (
            isinstance(source, Call) and source.function in ("min", "max")
        ):
            source = self._sources.get(source) if isinstance(source, Slot) else source.arguments[-1]
            source = source.column if isinstance(source, PerObject) else source
        if isinstance(source, Call) and source.function == "link":
            return LinkValuesOf(links_read(source).match, with_key(node.key))
        return ValuesOf(with_key(node.key))


survey_of = lru_cache(maxsize=256)(Survey)
