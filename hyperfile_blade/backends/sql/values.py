"""A column's values as SQL, and their order.

SQL has no type for "any kind", so a value is a cell for each kind that it may have, and all but one
are null. A list has an array for each kind of item instead, and a link is an array of three ids.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from hyperfile_blade.kinds import KINDS, SORTED_KINDS
from hyperfile_blade.postgres.builder import Builder, both, either, select

Cells = Mapping[str, str]
LINK = "link"
_FORMS = (*SORTED_KINDS, *(f"{kind}[]" for kind in SORTED_KINDS), LINK)
_EXTREMES = {"boolean": ("bool_and", "bool_or")} | dict.fromkeys(
    ("numeric", "date", "time", "string"), ("min", "max")
)


class Values(NamedTuple):
    """With tables, a value in each row. Without, one value or null."""

    cells: Cells
    tables: tuple[str, ...] = ()
    filters: tuple[str, ...] = ()

    def select(self, columns: str, *filters: str, distinct: bool = False) -> str:
        return select(columns, self.tables, [*self.filters, *filters], distinct=distinct)

    def has(self, form: str, column: str) -> str:
        """Whether the column is among the values of this form."""
        if form not in self.cells:
            return "false"
        cell = self.cells[form]
        return (
            f"{column} = ANY(ARRAY({self.select(cell)}))" if self.tables else f"{column} = {cell}"
        )


def in_order(forms: Iterable[str]) -> list[str]:
    return sorted(set(forms), key=_FORMS.index)


def is_list(form: str) -> bool:
    return form.endswith("[]")


def null(form: str) -> str:
    if form == LINK:
        return "NULL::bigint[]"
    kind = form.removesuffix("[]")
    return f"NULL::{KINDS[kind].sql_type}{'[]' * is_list(form)}" + ' COLLATE "C"' * (
        kind == "string"
    )


def is_present(cells: Cells) -> str:
    return either(f"{cell} IS NOT NULL" for cell in cells.values())


def name_of(object_id: str) -> str:
    return f"(SELECT named.name FROM hyperfile.objects named WHERE named.id = {object_id})"


def ends_of(link: str) -> str:
    """A link is shown as the list of its source and its target."""
    return f"CASE WHEN {link} IS NOT NULL THEN ARRAY[{link}[1], {link}[3]] END"


def derived(builder: Builder, queries: Sequence[Values], *, distinct: bool = False) -> Values:
    """The values of them all, each computed once, in the columns of one FROM item."""
    forms = in_order(form for each in queries for form in each.cells)
    if not forms:
        return Values({})
    alias = builder.alias("v")
    rows = (" UNION " if distinct else " UNION ALL ").join(
        each.select(", ".join(each.cells.get(f, null(f)) for f in forms), distinct=distinct)
        for each in queries
    )
    cells = {form: f"{alias}.c{n}" for n, form in enumerate(forms)}
    item = f"({rows} OFFSET 0) {alias} ({', '.join(f'c{n}' for n in range(len(forms)))})"
    return Values(cells, (item,), (is_present(cells),))


def extreme(builder: Builder, values: Values, *, greatest: bool = False) -> Cells:
    """The least value, or null."""
    if not values.tables or not values.cells:
        return values.cells
    (form, cell), *others = values.cells.items()
    if not others and form in _EXTREMES:
        # A plain min() might walk an index of all the key's values until it met this object.
        aggregate = f"{_EXTREMES[form][greatest]}({cell}) FILTER (WHERE {cell} IS NOT NULL)"
        return {form: f"({values.select(aggregate)})"}
    fenced = derived(builder, [values])
    order = ", ".join(sort_keys(fenced.cells, descending=greatest))
    return {f: f"({fenced.select(c)} ORDER BY {order} LIMIT 1)" for f, c in fenced.cells.items()}


def least_of(kind: str) -> str | None:
    """The aggregate over this kind's column, if PostgreSQL has one."""
    return f"{_EXTREMES[kind][0]}({KINDS[kind].column})" if kind in _EXTREMES else None


def sort_keys(cells: Cells, *, descending: bool = False) -> list[str]:
    """For ORDER BY, with null last. The cells are read more than once."""
    groups = [[cells[kind]] for kind in SORTED_KINDS if kind in cells]
    if "pointer" in cells:
        groups[in_order(cells).index("pointer")] = [name_of(cells["pointer"]), cells["pointer"]]
    if any(map(is_list, cells)):
        groups.append([list_key(cells)])
    if LINK in cells:
        source, target = (f"({cells[LINK]})[{n}]" for n in (1, 3))
        groups.append([name_of(source), source, name_of(target), target])
    if not descending:
        return [key for group in groups for key in group]
    keys = []
    for group in reversed(groups):
        # An object without a name comes after those with one, and so first here.
        absent = [f"{group[-1]} IS NULL"] if group[1:] else []
        keys += [*absent, *(f"{key} DESC NULLS {'FIRST' if absent else 'LAST'}" for key in group)]
    return keys


def list_key(cells: Cells) -> str:
    """An array of records, which compare item by item and put null last."""
    items = []
    for kind in (kind for kind in SORTED_KINDS if f"{kind}[]" in cells):
        fields = ["item" if other == kind else null(other) for other in SORTED_KINDS]
        if kind == "numeric":
            fields[fields.index("item")] = "item::numeric"
        name = name_of("item") if kind == "pointer" else null("string")
        fields.insert(SORTED_KINDS.index("pointer"), name)
        items.append(f"SELECT ROW({', '.join(fields)}) FROM unnest({cells[f'{kind}[]']}) item")
    present = is_present({form: cell for form, cell in cells.items() if is_list(form)})
    return f"CASE WHEN {present} THEN ARRAY({' UNION ALL '.join(items)} ORDER BY 1) END"


def compared(left: Cells, operator: str, right: Cells) -> str:
    """Null or false unless both have the same kind."""
    tests = []
    for form in (form for form in left if form in right and not is_list(form)):
        sides = [left[form], right[form]]
        if form == "pointer" and operator not in ("=", "!="):
            keys = (f"ROW({name_of(s)} IS NULL, coalesce({name_of(s)}, ''), {s})" for s in sides)
            tests.append(both([*(f"{s} IS NOT NULL" for s in sides), f" {operator} ".join(keys)]))
        else:
            tests.append(f" {operator} ".join(sides))
    if any(map(is_list, left)) and any(map(is_list, right)):
        tests.append(f"{list_key(left)} {operator} {list_key(right)}")
    return either(tests)
