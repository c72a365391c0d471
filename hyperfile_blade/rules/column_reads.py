"""What clauses read, as plain searches that start from the objects of all rows at once.

They may reach more than the clauses do, since no `where` or `limit` narrows them.
"""

from dataclasses import replace

from hyperfile_blade.hil import checked, clauses, plan
from hyperfile_blade.hil.checked import Expression
from hyperfile_blade.hil.conditions import POINTER, Check, Constant, Match
from hyperfile_blade.hil.functions import FUNCTIONS
from hyperfile_blade.hil.plan_builder import lower
from hyperfile_blade.hil.slots import slots_in

_NOTHING = checked.Listed(())


def parts_read(whole: plan.Plan) -> list[plan.ObjectSet]:
    """The plan's parts, with the searches that stand for its columns before what needs those."""
    parts: list[plan.ObjectSet] = []
    for part in whole.parts:
        if isinstance(part, plan.Rows | plan.Held):
            reads = _Reads()
            if isinstance(part, plan.Rows):
                reads.table(checked.Selected(part.source, part.clauses))
            else:
                reads.objects(part.values)
            parts += lower(replace(whole.query, expression=_union(reads.wanted))).parts
        parts.append(part)
    return parts


class _Reads:
    def __init__(self) -> None:
        self.wanted: list[Expression] = []
        self._held: dict[clauses.Slot, Expression] = {}

    def table(self, node: checked.Selected) -> Expression:
        own = node.clauses
        start = self._held[own.it] = _once(self._search(node.source))
        self._held |= dict.fromkeys(own.retrieved, _once(_follow(start, Match())))
        for slot, column in own.bound:
            self._held[slot] = _once(self.objects(column))
        for column in own.roots[len(own.bound) :]:
            self.objects(column)
        return start

    def objects(self, node: clauses.Argument) -> Expression:
        """All the objects that the column may give. What it reads on the way is noted."""
        if isinstance(node, clauses.Slot):
            return self._held[node]
        if isinstance(node, clauses.Literal) and node.operand.kind == "pointer":
            return checked.Listed((node.operand,))
        if isinstance(node, clauses.Members):
            return self._want(self._search(node.search))
        if isinstance(node, clauses.Key):
            return self._key(_once(self.objects(node.of)), node.key)
        if isinstance(node, clauses.Walk):
            assert isinstance(node.round, checked.Piped)
            rounds = checked.Repeat(node.round.steps, 0, node.most)
            return self._want(checked.Piped(self._search(node.start), (rounds,)))
        return self._call(node) if isinstance(node, clauses.Call) else _NOTHING

    def _key(self, owners: Expression, key: str) -> Expression:
        match = Match(None, (Check("=", Constant(key, "string")),))
        self._want(checked.Piped(owners, (checked.Selector(match),)))
        return _follow(owners, match)

    def _call(self, call: clauses.Call) -> Expression:
        first, last = call.arguments[0], call.arguments[-1]
        if isinstance(last, clauses.PerObject):
            self._held[last.it] = _once(self.objects(first))
            return self.objects(last.column)
        given = [self.objects(argument) for argument in call.arguments]
        role = FUNCTIONS[call.function].roles[0] if call.function in FUNCTIONS else None
        if role == "key" and isinstance(first, clauses.Key):
            self._key(checked.Root(), first.key)  # It is weighed against every object's.
        elif role in ("end", "string"):
            key = call.arguments[role == "end"]
            assert isinstance(key, clauses.Literal)
            links = Match(POINTER, (Check("=", key.operand),))
            if role == "end" and first is not None:
                self._want(_follow(given[0], links))
            else:
                targets = given[-1] if role == "end" and last is not None else checked.Root()
                self._want(_follow(targets, links, backward=True))
            return _NOTHING if role == "end" else checked.Root()
        return _union(given)

    def _search(self, node: Expression) -> Expression:
        if not slots_in(node):
            return node
        if isinstance(node, checked.Held):
            return self.objects(node.values)
        if isinstance(node, checked.Selected):
            return self.table(node)
        if isinstance(node, checked.Combined):
            # What one row takes away, another may keep.
            rest = [(how, self._want(self._search(part))) for how, part in node.rest]
            return _union([self._search(node.first), *(p for how, p in rest if how == "union")])
        assert isinstance(node, checked.Piped | checked.Narrowed)
        return self._want(replace(node, source=self._search(node.source)))

    def _want(self, search: Expression) -> Expression:
        self.wanted.append(_once(search))
        return self.wanted[-1]


def _once(search: Expression) -> Expression:
    return search if isinstance(search, checked.Defined) else checked.Defined("", search)


def _follow(objects: Expression, match: Match, *, backward: bool = False) -> Expression:
    step = checked.Follow(checked.Links(match, "data", backward), extends=False)
    return checked.Piped(objects, (step,))


def _union(searches: list[Expression]) -> Expression:
    first, *rest = searches or [_NOTHING]
    return checked.Combined(first, tuple(("union", each) for each in rest)) if rest else first
