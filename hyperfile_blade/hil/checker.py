"""Syntax tree to checked query."""

from collections.abc import Mapping, Sequence
from itertools import groupby

from hyperfile_blade.errors import QueryError
from hyperfile_blade.hil import checked, conditions, limits, syntax
from hyperfile_blade.hil.clause_checker import ClauseChecker
from hyperfile_blade.hil.clauses import Slot
from hyperfile_blade.hil.column_checker import ColumnChecker
from hyperfile_blade.hil.conditions import POINTER, Condition, Match, Operand, Parameter, Within
from hyperfile_blade.hil.selectors import SelectorChecker, Shape
from hyperfile_blade.kinds import Kind, TypeTable


def check(query: syntax.Query, types: TypeTable, shapes: Mapping[str, Shape]) -> checked.Query:
    selectors = SelectorChecker(query.text, types, shapes)
    checker = _Checker(selectors)
    for count, (name, definition) in enumerate(query.definitions):
        if count == limits.MAX_NESTING:
            raise selectors.error(f"a query names at most {count} sets", name.at)
        checker.define(name, definition)
    expression = checker.expression(query.expression)
    selectors.require_bound_variables()
    has_clauses = isinstance(query.expression, syntax.Selected)
    return checked.Query(query.text, expression, selectors.mentions, has_clauses)


class _Checker:
    def __init__(self, selectors: SelectorChecker) -> None:
        self._selectors = selectors
        self._terms = 0
        self._unrolled = 0
        self._columns = ColumnChecker(selectors, self.expression)

    def define(self, name: syntax.Name, node: syntax.Column) -> None:
        if name.name in self._columns.names:
            reason = f"two sets are named {name.name}; give this one another name"
            raise self._selectors.error(reason, name.at)
        self._columns.names[name.name] = checked.Defined(name.name, self.expression(node))

    def expression(self, node: syntax.Column, depth: int = 0) -> checked.Expression:
        if isinstance(node, syntax.Selected):
            source = self.expression(node.source, depth)
            clauses = ClauseChecker(self._selectors, self._columns).clauses(node.clauses)
            return checked.Selected(source, clauses)
        if isinstance(node, syntax.Key | syntax.Call):
            return checked.Held(self._columns.column(node))
        if isinstance(node, syntax.Constant):
            reason = 'a search starts at objects; name one as {@"name"}'
            raise self._selectors.error(reason, node.at)
        if isinstance(node, syntax.Combined):
            first = self.expression(node.first, depth)
            rest = tuple((operator, self.expression(part, depth)) for operator, part in node.rest)
            return checked.Combined(first, rest)
        if isinstance(node, syntax.Filtered):
            return self._filtered(node, depth)
        self._count_term()
        if isinstance(node, syntax.Root):
            return checked.Root()
        if isinstance(node, syntax.Listed):
            named = [self.expression(n) for n in node.objects if self._columns.meaning(n)]
            others = [n for n in node.objects if not self._columns.meaning(n)]
            listed = checked.Listed(tuple(map(self._selectors.objects, others)))
            first, *more = [listed, *named] if others or not named else named
            return checked.Combined(first, tuple(("union", n) for n in more)) if more else first
        if meaning := self._columns.meaning(node):
            return checked.Held(meaning) if isinstance(meaning, Slot) else meaning
        if isinstance(node, syntax.Selector):
            return self._one_triple(node)
        operand = self._selectors.objects(node)
        is_set = isinstance(operand, Parameter) and operand.is_set
        return checked.Listed((operand,)) if is_set else checked.Stored(operand)

    def _filtered(self, node: syntax.Filtered, depth: int) -> checked.Expression:
        runs = [
            list(run)
            for _, run in groupby(node.filters, lambda f: isinstance(f, syntax.BasicFilter))
        ]
        depth += len(runs)
        if depth > limits.MAX_NESTING:
            raise QueryError(f"basic and set filters alternate at most {limits.MAX_NESTING} times")
        expression = self.expression(node.source, depth)
        for run in runs:
            basic = [self._basic(item.test) for item in run if isinstance(item, syntax.BasicFilter)]
            steps = [item for item in run if not isinstance(item, syntax.BasicFilter)]
            if basic:
                expression = checked.Narrowed(expression, checked.And(tuple(basic)))
            else:
                expression = checked.Piped(expression, self._steps(steps, copies=1))
        return expression

    def _one_triple(self, node: syntax.Selector) -> checked.OneTriple:
        advice = "a triple that stands alone has a type and two plain values; to search, write "
        advice += "Root | (type, key, data)"
        if isinstance(node.type, syntax.Pattern):
            raise self._selectors.error(advice, node.type.at)
        tuple_type = self._selectors.type(node.type)

        def value(pattern: syntax.Pattern, kind: Kind, field: str) -> Operand:
            if len(pattern.checks) == 1:
                operator, against = pattern.checks[0]
                if operator == "=" and isinstance(against, syntax.Value):
                    place = f"the {field} of a {tuple_type.name} triple"
                    return self._selectors.operand(against, kind, place)
            raise self._selectors.error(advice, pattern.at)

        key, data = (
            value(node.key, tuple_type.key, "key"),
            value(node.data, tuple_type.data, "data"),
        )
        return checked.OneTriple(tuple_type, key, data)

    def _basic(self, node: syntax.Test) -> checked.Test:
        return self._test(node, may_read=False)

    def _test(self, node: syntax.Test, *, may_read: bool = True) -> checked.Test:
        if isinstance(node, syntax.Not):
            return checked.Not(self._test(node.test, may_read=may_read))
        if isinstance(node, syntax.Within):
            return self._within(node, may_read)
        if not isinstance(node, syntax.Selector):
            tests = tuple(self._test(part, may_read=may_read) for part in node.tests)
            return checked.And(tests) if isinstance(node, syntax.And) else checked.Or(tests)
        self._count_term()
        selector = self._selectors.selector(node)
        for pattern in (node.type, node.key, node.data) if self._columns.depth else ():
            if isinstance(pattern, syntax.Pattern) and pattern.retrieves:
                reason = "a search in a column retrieves nothing; read a key as in (SEARCH).key"
                raise self._selectors.error(reason, pattern.at)
        if not may_read and (reads := next(checked.selectors_in(selector)).reads):
            read = reads[0]
            raise self._selectors.error(
                f"a basic filter has no variables to read; put '|' before it, "
                f'or write "{read.variable}" for the text',
                (node.key if read.field == "key" else node.data).at,
            )
        return selector

    def _within(self, node: syntax.Within, is_about_objects: bool) -> Within:
        if not is_about_objects:
            raise self._selectors.error("'in' tests objects; put '|' before it", node.at)
        if isinstance(self._columns.meaning(node.members), Slot):
            name = node.members.name
            reason = f"{name} differs from row to row; write 'intersect {name}' instead"
            raise self._selectors.error(reason, node.members.at)
        return Within(members=self.expression(node.members))

    def _steps(self, nodes: Sequence[syntax.Step], copies: int) -> tuple[checked.Step, ...]:
        steps: list[checked.Step] = []
        for node in nodes:
            terms_before = self._terms
            step = self._step(node, copies)
            if not isinstance(node, syntax.Repeat | syntax.Branches):
                self._count_unrolled((self._terms - terms_before) * copies)
            last = steps[-1] if steps else None
            if isinstance(last, checked.Test) and _drops_nothing(last, step):
                steps[-1] = checked.Or((last, checked.PASS))
            steps.append(step)
        return tuple(steps)

    def _step(self, node: syntax.Step, copies: int) -> checked.Step:
        if isinstance(node, syntax.Keep):
            return self._test(node.test)
        if isinstance(node, syntax.Repeat):
            rounds = max(1, node.least if node.most is None else node.most)
            self._count_unrolled(copies)
            return checked.Repeat(self._steps(node.steps, copies * rounds), node.least, node.most)
        if isinstance(node, syntax.Branches):
            return checked.Branches(tuple(self._steps(steps, copies) for steps in node.branches))
        self._count_term()
        if isinstance(node, syntax.FollowVariable):
            return checked.Follow(self._selectors.read(node.variable), node.extends)
        key = self._selectors.link_key(node.key)
        own = None if node.test is None else self._of_link(node.test, node.at)
        match = Match(POINTER, key, link=own)
        forward, back = (
            checked.Follow(checked.Links(match, "data", backward), node.extends)
            for backward in (False, True)
        )
        if node.direction == "both":
            return checked.Branches(((forward,), (back,)))
        return back if node.direction == "back" else forward

    def _of_link(self, node: syntax.Test, at: int) -> Condition:
        """The test after `with`."""
        if isinstance(node, syntax.Not):
            return conditions.negation(self._of_link(node.test, at))
        if isinstance(node, syntax.And | syntax.Or):
            join = conditions.all_of if isinstance(node, syntax.And) else conditions.some_of
            return join([self._of_link(part, at) for part in node.tests])
        if not isinstance(node, syntax.Selector):
            reason = "'with' tests a link's own triples; to test where it leads, put '|' first"
            raise self._selectors.error(reason, at)
        self._count_term()
        return conditions.some_of(self._selectors.of_link(node))

    def _count_term(self) -> None:
        self._terms += 1
        if self._terms > limits.MAX_TERMS:
            raise QueryError(
                f"a query has at most {limits.MAX_TERMS:,} selectors, follows and operands"
            )

    def _count_unrolled(self, filters: int) -> None:
        self._unrolled += filters
        if self._unrolled > limits.MAX_UNROLLED:
            raise QueryError(
                f"with its repeats written out, a query has at most {limits.MAX_UNROLLED:,} "
                "filters; lower the repeat counts, or use *"
            )


def _drops_nothing(test: checked.Test, following: checked.Step) -> bool:
    """The follow rule: the test binds X, and ^^X comes directly after it."""
    return (
        isinstance(following, checked.Follow)
        and following.extends
        and any(
            variable == following.along
            for selector in checked.selectors_in(test, negated_too=False)
            for _, variable in selector.binds
        )
    )
