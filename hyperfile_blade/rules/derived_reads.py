"""Finds where a HIL plan reads derived edges, and builds a plan that gives the objects there."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from hyperfile_blade.hil import checked, conditions, plan
from hyperfile_blade.hil.automaton import Automaton, Edge
from hyperfile_blade.hil.conditions import ALWAYS, Binding, Condition, Match
from hyperfile_blade.hil.places import END, Places
from hyperfile_blade.hil.stages import stages_of
from hyperfile_blade.rules.column_reads import parts_read
from hyperfile_blade.rules.language.model import IS, Attribute, Rule
from hyperfile_blade.rules.language.program import Program
from hyperfile_blade.rules.relevance import Relevance


class Forward(NamedTuple):
    """These objects are asked for the primary edges of these rules."""

    objects: plan.ObjectSet
    rules: tuple[Rule, ...]


class Backward(NamedTuple):
    """These objects are asked what points to them, which only firing everywhere can tell."""

    objects: plan.ObjectSet
    attributes: tuple[Attribute, ...]


class Asks:
    def __init__(self, whole: plan.Plan, program: Program, relevance: Relevance) -> None:
        self._program, self._relevance = program, relevance
        # The rules that create the vertices which a filter on Root looks for.
        self.for_root: list[Rule] = []
        # Each comes after those that decide which objects reach it.
        self.steps: list[Forward | Backward] = []
        # Whether it reads anything that rules write, be that a primary edge or not.
        self.reads_written = False
        searched: dict[plan.Search, plan.Search] = {}
        for part in parts_read(whole):
            if isinstance(part, plan.Targets):
                self._triples(part.triples, (), pointers_only=True)
            elif isinstance(part, plan.Carried):
                self._carried(part)
            elif isinstance(part, plan.Reached) and part.search not in searched:
                searched[part.search] = self._search(part.search)
        for retrieval in whole.retrievals:
            if isinstance(retrieval, plan.FromObjects):
                if rules := self._rules(_bound_by(retrieval.binding)):
                    self.steps.append(Forward(retrieval.objects, rules))
            elif retrieval.triples.others is not None:
                self._triples(retrieval.triples.others, (), pointers_only=False)
        if whole.triples.others is not None:
            self._triples(whole.triples.others, (), pointers_only=False)
        unknown = [step.objects for step in self.steps if not isinstance(step.objects, plan.Given)]
        self.probe = _plan_of(whole, unknown) if unknown else None
        # Where the probe's search passes through all the query's outputs, one run can give both.
        self.twins = {
            output: plan.Reached(searched[output.search], output.states)
            for output in whole.outputs
            if isinstance(output, plan.Reached)
        }
        is_twinned = unknown and len(searched) == 1 and len(self.twins) == len(whole.outputs)
        self.with_answer = _plan_of(whole, [*unknown, *self.twins.values()]) if is_twinned else None
        # The rules that may have to fire for every anchor, and all that may have to fire.
        self.everywhere = set(program.with_anchors(self.for_root)).union(
            *(self._may_fire(step) for step in self.steps if isinstance(step, Backward))
        )
        self.rules = self.everywhere.union(
            *(step.rules for step in self.steps if isinstance(step, Forward))
        )

    def _may_fire(self, step: Backward) -> Iterable[Rule]:
        return self._program.with_anchors(
            rule
            for rule in self._program.rules
            if any(attribute in step.attributes for _, attribute, _ in rule.writes)
        )

    def _rules(self, matches: Iterable[Match], *, pointers_only: bool = False) -> tuple[Rule, ...]:
        listed = list(matches)
        self.reads_written = self.reads_written or any(
            self._relevance.fits(match, attribute)
            for attribute in self._program.written
            for match in listed
        )
        return tuple(
            rule
            for rule in self._program.rules
            if (rule.primary.target.of_class or not pointers_only)
            and any(self._relevance.fits(match, rule.primary.attribute) for match in listed)
        )

    def _triples(
        self, expression: checked.Expression, tests: tuple[checked.Test, ...], pointers_only: bool
    ) -> None:
        if isinstance(expression, checked.Narrowed):
            self._triples(expression.source, (*tests, expression.test), pointers_only)
        elif isinstance(expression, checked.Combined):
            for part in (expression.first, *(part for _, part in expression.rest)):
                self._triples(part, tests, pointers_only)
        elif isinstance(expression, checked.Stored):
            rules = tuple(
                rule
                for rule in self._rules([Match()], pointers_only=pointers_only)
                if self._relevance.may_keep(checked.And(tests), rule.primary.attribute)
            )
            if rules:
                self.steps.append(Forward(plan.Given((expression.object,)), rules))

    def _following(
        self, links: checked.Links, objects: Callable[[], plan.ObjectSet]
    ) -> list[Forward | Backward]:
        if links.field != "data":
            return []
        if not links.backward:
            rules = self._rules(_within(links.match), pointers_only=True)
            return [Forward(objects(), rules)] if rules else []
        attributes = tuple(
            attribute
            for attribute in sorted(self._program.written)
            if attribute.type == "Pointer" and self._relevance.fits(links.match, attribute)
        )
        self.reads_written |= bool(attributes)
        return [Backward(objects(), attributes)] if attributes else []

    def _search(self, search: plan.Search) -> plan.Search:
        """Each ask gets a state of its own, for the objects that passed the tests before it."""
        machine = search.automaton
        first_free = 1 + max([machine.start, *(edge.target for edge in machine.edges)])
        taps: list[Edge] = []
        found: list[Forward | Backward] = []

        def tap(source: int, guard: Condition) -> plan.ObjectSet:
            taps.append(Edge(source, first_free + len(taps), guard))
            return plan.Reached(search, (taps[-1].target,))

        for edge in (edge for stage in search.stages for edge in (*stage.entries, *stage.loops)):
            if edge.source == machine.start and _holds_root(search.start):
                self._from_root(edge.condition, edge.links)
            whole = edge.condition
            parts = whole.parts if isinstance(whole, conditions.All) else (whole,)
            for index, part in enumerate(parts):
                if rules := self._rules(_within(part)):
                    found.append(Forward(tap(edge.source, conditions.all_of(parts[:index])), rules))
            if edge.links:
                found += self._following(edge.links, partial(tap, edge.source, edge.condition))
        tapped = Automaton(
            machine.start,
            (*machine.edges, *taps),
            {**machine.finals, **{edge.target: frozenset() for edge in taps}},
        )
        probe = replace(search, automaton=tapped, stages=stages_of(tapped))
        entered = {edge.target for edge in machine.edges}
        for step, edge in zip(found, taps, strict=True):
            is_start = edge.source not in entered and edge.condition == ALWAYS
            objects = search.start if is_start else plan.Reached(probe, (edge.target,))
            self.steps.append(step._replace(objects=objects))
        return probe

    def _carried(self, part: plan.Carried) -> None:
        """Each ask gets a copy of the filter in which only its own place leads to the end."""
        arcs = [[arc for arc in leaving if arc[1] != END] for leaving in part.places.arcs]
        live = [frozenset() if p == END else names for p, names in enumerate(part.places.live)]

        def tap(place: int, guard: checked.Test) -> plan.ObjectSet:
            own = [[*a, (guard, END)] if p == place else a for p, a in enumerate(arcs)]
            return replace(part, places=Places(own, live))

        for place, leaving in enumerate(arcs):
            for action, _ in leaving:
                if not isinstance(action, checked.Follow):
                    if place == 0 and _holds_root(part.start):
                        self._from_root(_required_by(action), None)
                    tests = action.tests if isinstance(action, checked.And) else (action,)
                    for index, test in enumerate(tests):
                        if rules := self._rules(s.match for s in checked.selectors_in(test)):
                            guard = checked.And(tests[:index])
                            self.steps.append(Forward(tap(place, guard), rules))
                elif isinstance(action.along, checked.Links):
                    self.steps += self._following(action.along, partial(tap, place, checked.PASS))

    def _from_root(self, condition: Condition, links: checked.Links | None) -> None:
        """Root is the objects that exist, and the derivable vertices that its filter asks for."""
        if links is not None and not links.backward:
            condition = conditions.all_of([condition, links.match])
        if not self._relevance.may_hold(condition, None, ()):
            for name in self._program.schema.classes:
                edges = self._program.schema.edges_from(name).values()
                if self._relevance.may_hold(condition, name, [IS, *(e.attribute for e in edges)]):
                    self.for_root += self._program.creating(name)


def _holds_root(objects: plan.ObjectSet) -> bool:
    if isinstance(objects, plan.Merged):
        return _holds_root(objects.first) or any(_holds_root(part) for _, part in objects.rest)
    return isinstance(objects, plan.Everything)


def _required_by(test: checked.Test) -> Condition:
    if isinstance(test, checked.Selector):
        return test.match
    if isinstance(test, checked.Not | conditions.Within):
        return ALWAYS
    join = conditions.all_of if isinstance(test, checked.And) else conditions.some_of
    return join(map(_required_by, test.tests))


def _within(condition: Condition) -> Iterator[Match]:
    for match in conditions.matches_in(condition):
        yield match
        for binding in match.bindings:
            yield from _bound_by(binding)


def _bound_by(binding: Binding) -> Iterator[Match]:
    yield from _within(binding.match)
    yield from _within(binding.guard)


def _plan_of(whole: plan.Plan, outputs: Sequence[plan.ObjectSet]) -> plan.Plan:
    # An engine delivers the set behind each retrieval, and nobody will ask for the values.
    unread = Binding(Match(), "data")
    retrievals = tuple(plan.FromObjects("", objects, unread) for objects in outputs)
    return plan.Plan(whole.query, outputs[0], plan.Triples(None, None), retrievals)
