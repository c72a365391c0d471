"""Checks columns: what their names mean, and their functions' arguments."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from hyperfile_blade.errors import QueryError, did_you_mean
from hyperfile_blade.hil import checked, clauses, limits, syntax
from hyperfile_blade.hil.clauses import Argument, Call, Column, Key, Literal, Members, Slot
from hyperfile_blade.hil.conditions import Parameter
from hyperfile_blade.hil.functions import COMPARISONS, FUNCTIONS, LOGIC, Role
from hyperfile_blade.hil.selectors import SelectorChecker

Node = syntax.Column | syntax.Pattern
_TRUTHS = {"true": True, "false": False}


class ColumnChecker:
    def __init__(
        self,
        selectors: SelectorChecker,
        search: Callable[[syntax.Column], checked.Expression],
    ) -> None:
        # What each bare name means here, other than an object.
        self.names: dict[str, Slot | checked.Defined] = {}
        self.depth = 0
        self._selectors, self._search = selectors, search
        self._count = 0

    @contextmanager
    def scope(self) -> Iterator[Slot]:
        """Gives a new `it`. The names that are added meanwhile go with it."""
        outer, it = self.names, Slot("it")
        self.names = {**outer, "it": it}
        yield it
        self.names = outer

    def meaning(self, node: object) -> Slot | checked.Defined | None:
        return self.names.get(node.name) if isinstance(node, syntax.Name) and node.is_bare else None

    def column(self, node: Node, *, wants_objects: bool = False) -> Column:
        self.depth += 1
        self._count += 1
        if self.depth > limits.MAX_NESTING or self._count > limits.MAX_TERMS:
            raise QueryError(
                f"a query's columns have at most {limits.MAX_TERMS:,} terms, "
                f"nested at most {limits.MAX_NESTING} deep"
            )
        column = self._column(node, wants_objects)
        self.depth -= 1
        return column

    def _column(self, node: Node, wants_objects: bool) -> Column:
        if isinstance(node, syntax.Pattern):
            raise self._selectors.error("'?' stands only for an end of link()", node.at)
        if isinstance(node, syntax.Call):
            return self._call(node)
        if isinstance(node, syntax.Key):
            self._selectors.mentions.keys.setdefault(node.key, node.at)
            of = self._it() if node.of is None else self.column(node.of, wants_objects=True)
            return Key(of, node.key)
        if isinstance(node, syntax.Name) and node.is_bare:
            return self._name(node, wants_objects)
        if isinstance(node, syntax.Parameter):
            return self._parameter(node, wants_objects)
        if isinstance(node, syntax.Constant | syntax.Name):
            return Literal(self._selectors.operand(node, None, ""))
        return Members(self._search(node))

    def _it(self) -> Slot:
        it = self.names["it"]
        assert isinstance(it, Slot)
        return it

    def _name(self, node: syntax.Name, may_be_search: bool) -> Column:
        if meaning := self.meaning(node):
            return meaning if isinstance(meaning, Slot) else Members(meaning)
        if node.name in _TRUTHS:
            return self._column(syntax.Constant(_TRUTHS[node.name], node.at), False)
        if may_be_search:
            return Members(self._search(node))
        hint = did_you_mean(node.name, self.names.keys() - {"it"}) or (
            f'; write .{node.name} for a key, "{node.name}" for the text '
            f'or @"{node.name}" for an object'
        )
        if node.name == "null":
            hint = "; test for it with 'is null'"
        raise self._selectors.error(f"nothing is called {node.name} here{hint}", node.at)

    def _parameter(self, node: syntax.Parameter, wants_objects: bool) -> Column:
        shape = self._selectors.shape(node)
        if shape.is_set:
            kinds = set(shape.item_kinds) or {"pointer"}
            if wants_objects and kinds <= {"string", "pointer"}:
                return Literal(self._selectors.objects(node))
            if len(kinds) > 1:
                reason = f"the list :{node.name} mixes kinds; among columns, give it one kind"
                raise self._selectors.error(reason, node.at)
            many = Parameter(node.name, kinds.pop(), is_set=True)
            self._selectors.mentions.operands.setdefault(many, node.at)
            return Literal(many)
        is_name = wants_objects and (shape.kind == "string" or shape.is_untyped)
        return Literal(self._selectors.operand(node, "pointer" if is_name else None, ""))

    def _call(self, node: syntax.Call) -> Call:
        name, given = node.function, node.arguments
        if name in LOGIC or not name.isidentifier():
            # In `it = :page`, a string names an object.
            with_it = name in COMPARISONS and any(self.meaning(n) is self._it() for n in given)
            return Call(name, tuple(self.column(n, wants_objects=with_it) for n in given))
        if (function := FUNCTIONS.get(name)) is None:
            hint = did_you_mean(name, FUNCTIONS) or f"; the functions are {', '.join(FUNCTIONS)}"
            raise self._selectors.error(f"unknown function {name}{hint}", node.at)
        roles = function.roles
        roles += roles[-1:] * (len(given) - len(roles)) if function.repeats else ()
        if not len(roles) - function.optional <= len(given) <= len(roles):
            raise self._misused(node, f"{name} cannot take {len(given)} arguments")
        arguments = tuple(self._argument(node, *pair) for pair in zip(roles, given, strict=False))
        walk = arguments[0] if arguments else None
        if (
            isinstance(walk, clauses.Walk)
            and len(arguments) > 1
            and (walk.least, walk.most) != (0, None)
        ):
            raise self._misused(node, "costs are for a search that ends in [ … ]*")
        return Call(name, arguments, self._it() if function.reads_it else None)

    def _argument(self, call: syntax.Call, role: Role, node: Node) -> Argument:
        if role == "end" and isinstance(node, syntax.Pattern):
            return None
        if role == "each":
            with self.scope() as it:
                return clauses.PerObject(it, self.column(node))
        if role == "walk":
            return self._walk(call, self.column(node, wants_objects=True))
        if role == "string":
            if not isinstance(node, syntax.Constant | syntax.Parameter):
                raise self._misused(
                    call, f"{call.function} needs a string in quotes, or a parameter"
                )
            return Literal(self._selectors.operand(node, "string", f"this part of {call.function}"))
        if role == "key" and not (isinstance(node, syntax.Key) and node.of is None):
            raise self._misused(call, f"{call.function} needs a key, such as .title")
        # An aggregate of one argument takes any values, so there a string stays a string.
        is_plain = isinstance(node, syntax.Parameter) and len(call.arguments) == 1
        is_plain = is_plain and "each" in FUNCTIONS[call.function].roles
        return self.column(node, wants_objects=role in ("objects", "end") and not is_plain)

    def _walk(self, call: syntax.Call, column: Column) -> clauses.Walk:
        search = column.search if isinstance(column, Members) else None
        while isinstance(search, checked.Defined):
            search = search.expression
        repeat = search.steps[-1] if isinstance(search, checked.Piped) else None
        if not isinstance(search, checked.Piped) or not isinstance(repeat, checked.Repeat):
            example = '{:start} [ | ^"link" ]*'
            raise self._misused(call, f"the search must end in a repeat, as {example} does")
        before = search.steps[:-1]
        if variable := _crossing(before, repeat.steps):
            reason = f"{call.function} cannot carry the variable {variable} from round to round; "
            raise self._selectors.error(
                f"{reason}bind it once in the repeat, before its use", call.at
            )
        start = checked.Piped(search.source, before) if before else search.source
        frontier = Slot("frontier")
        one_round = checked.Piped(checked.Held(frontier), repeat.steps)
        return clauses.Walk(start, frontier, one_round, repeat.least, repeat.most)

    def _misused(self, call: syntax.Call, reason: str) -> QueryError:
        return self._selectors.error(f"{reason}; write {FUNCTIONS[call.function].usage}", call.at)


def _crossing(before: Sequence[checked.Step], body: Sequence[checked.Step]) -> str | None:
    """A variable that a round may read with values that it did not bind itself."""
    inherited = {name for name, binds in _uses(before) if binds}
    if before and isinstance(before[-1], checked.Follow) and not before[-1].extends:
        inherited.clear()
    uses = list(_uses(body))
    bindings = Counter(name for name, binds in uses if binds)
    for place, (name, binds) in enumerate(uses):
        earlier = uses[:place].count((name, True))
        if not binds and (name in inherited or earlier < bindings[name]):
            return name
    return None


def _uses(steps: Sequence[checked.Step]) -> Iterator[tuple[str, bool]]:
    """Each mention of a variable, and whether it binds."""
    for step in steps:
        if isinstance(step, checked.Repeat):
            yield from _uses(step.steps)
        elif isinstance(step, checked.Branches):
            yield from _uses([inner for branch in step.branches for inner in branch])
        elif not isinstance(step, checked.Follow):
            for selector in checked.selectors_in(step):
                yield from ((read.variable, False) for read in selector.reads)
                yield from ((name, True) for _, name in selector.binds)
        elif isinstance(step.along, str):
            yield step.along, False
