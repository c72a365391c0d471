"""Members' names and retrieved values, read by themselves or in the query's own statement."""

from collections.abc import Sequence
from typing import Any

from hyperfile_blade.backends.answer import Pairs, Preview
from hyperfile_blade.backends.sql import values as sql
from hyperfile_blade.backends.sql.compiler import Compiler
from hyperfile_blade.backends.sql.conditions import Matcher, for_each, is_among
from hyperfile_blade.backends.sql.statement import Statement, Template
from hyperfile_blade.hil.conditions import Parameter
from hyperfile_blade.hil.plan import FromObjects, Plan
from hyperfile_blade.kinds import KINDS, SCALAR_KINDS, Kind
from hyperfile_blade.postgres.cursors import Row

# The objects that a statement of `MemberValues.template` is about, as `array_text`.
OWNERS = Parameter("the owners", "string")
# More members than this are never previewed.
FEW = 1000
_WORTH_A_SCAN = 20_000
# A habit outlasts a few results that nobody reads at once, such as other threads'.
_PATIENCE = 4


class MemberValues:
    """For one plan. It also remembers what callers read as soon as they have a result."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        # Those whose values are one column of one table.
        self.kinds: dict[FromObjects, Kind] = {}
        for each in plan.retrievals:
            if isinstance(each, FromObjects) and each.binding.field != "type":
                kinds = each.binding.match.kinds(each.binding.field)
                if len(kinds) == 1 and kinds[0] in SCALAR_KINDS:
                    self.kinds[each] = kinds[0]
        self._templates: dict[tuple[FromObjects, bool], Template] = {}
        self._names_due = self._values_due = 0

    def template(self, retrieval: FromObjects, count: int) -> Template:
        """Gives pairs of an object among `OWNERS`, of which there are this many, and a value."""
        key = retrieval, count > _WORTH_A_SCAN
        if key not in self._templates:
            statement = Statement()
            ids = f"(SELECT {statement.value(OWNERS)}::bigint[])::bigint[]"
            pairs = self._pairs(statement, retrieval, ids, at_once=key[1])
            self._templates[key] = statement.finish(pairs)
        return self._templates[key]

    @property
    def expected(self) -> tuple[FromObjects, ...] | None:
        """The values that the next caller is likely to read with the names, if even those."""
        if self._names_due <= 0:
            return None
        return tuple(self.kinds) if self._values_due > 0 else ()

    def note_result(self, size: int) -> None:
        self._names_due = self._names_due - 1 if size <= FEW else 0
        self._values_due -= 1

    def note_prompt_read(self, size: int, *, of_values: bool) -> None:
        if size <= FEW and self._plan.rows is None:
            self._names_due = _PATIENCE
            self._values_due = _PATIENCE if of_values else self._values_due

    def with_preview(
        self, compiler: Compiler, header: Sequence[str], wanted: Sequence[FromObjects], guard: str
    ) -> str:
        """The header is part 0, the names part 1 and so on. Each part has a column of its own."""
        statement, members = compiler.matcher.statement, self._plan.members
        first = f"SELECT object FROM {compiler.sets[members]} s WHERE {guard} LIMIT {FEW + 1}"
        few = f"SELECT array_agg(object) FROM ({first}) s HAVING count(*) <= {FEW}"
        ids = f"(TABLE {compiler.add_cte(statement.alias('few'), 'ids', few)})::bigint[]"
        parts = [f"SELECT id, name FROM hyperfile.objects WHERE id = ANY({ids})"]
        for each in wanted:
            among = None if each.objects is members else compiler.sets[each.objects]
            parts.append(self._pairs(statement, each, ids, among))
        nulls = [sql.null("string"), *(sql.null(self.kinds[each]) for each in wanted)]
        selects = [f"SELECT {', '.join(['0', 'NULL::bigint', *nulls, *header])}"]
        for n, part in enumerate(parts):
            cells = [
                str(n + 1),
                "id",
                *nulls[:n],
                "value",
                *nulls[n + 1 :],
                *["NULL"] * len(header),
            ]
            selects.append(f"SELECT {', '.join(cells)} FROM ({part}) part (id, value)")
        return "\nUNION ALL\n".join(selects)

    def split(self, rows: list[Row], wanted: Sequence[FromObjects]) -> tuple[Row, Preview]:
        """The rows of `with_preview` as the header and the rest."""
        parts: list[list[Any]] = [[] for _ in range(len(wanted) + 2)]
        for row in rows:
            part = row[0]
            parts[part].append((row[1], row[part + 1]) if part else row)
        values = {each: self.stored(each, parts[n]) for n, each in enumerate(wanted, 2)}
        return parts[0][0][len(wanted) + 3 :], Preview(parts[1], values)

    def stored(self, retrieval: FromObjects, pairs: Pairs) -> Pairs:
        if (kind := self.kinds[retrieval]) == "string":
            return pairs
        normalise = KINDS[kind].normalise
        return [(owner, normalise(value)) for owner, value in pairs]

    def _pairs(
        self,
        statement: Statement,
        retrieval: FromObjects,
        ids: str,
        among: str | None = None,
        *,
        at_once: bool = False,
    ) -> str:
        matcher, binding = Matcher(statement, tests_few=not at_once), retrieval.binding
        scan = matcher.scan(binding.match, with_keys=binding.field == "key")
        owner = f"{scan.data}.object"
        columns = f"{owner}, {scan.column(binding.field, self.kinds[retrieval])}"
        filters = [matcher.holds(binding.guard, owner)]
        filters += [is_among(owner, among)] if among else []
        if at_once:
            return scan.select(columns, f"{owner} = ANY({ids})", *filters)
        return for_each(scan, ids, columns, *filters)
