"""Which columns of an edge list are a link's ends, and which are its triples."""

from hyperfile_blade.errors import InputError
from hyperfile_blade.formats.options import ReadOptions
from hyperfile_blade.formats.tables.headings import Role, link_columns, role
from hyperfile_blade.formats.tables.layout import NUMERIC, Layout
from hyperfile_blade.formats.tables.rows import Row
from hyperfile_blade.values import storable_text

_ARROWS = frozenset(("->", "-->", "=>", "→"))


def other_columns(layout: Layout, ends: tuple[int, int]) -> dict[int, Role]:
    """Without a heading, a third column of numbers is the weight."""
    roles = {}
    for at in range(layout.width):
        heading = storable_text(layout.first.cell(at)) if layout.has_header else ""
        if at in ends or not (heading or _may_hold_names(layout, at)):
            continue
        if not heading and any(map(has_attributes, layout.sample)):
            break
        is_weight = at == 2 and all(NUMERIC.fullmatch(row.cell(at) or "0") for row in layout.sample)
        roles[at] = role(heading or ("weight" if is_weight else f"column {at + 1}"))
    return roles


def has_attributes(row: Row) -> bool:
    """NetworkX ends each row with a dictionary, whose blanks part it into cells."""
    return row.cell(2).startswith("{") and row.cells[-1].endswith("}")


def _may_hold_names(layout: Layout, column: int) -> bool:
    """Not so if it is empty, all arrows, or the numbers that pandas and R put before each row."""
    cells = [row.cell(column) for row in layout.sample]
    if layout.width > 2 and column == 1 and _ARROWS.issuperset(cells):
        return False
    if layout.width > 2 and column == 0 and layout.has_header and not layout.first.cell(0):
        return any(cells) and not all(cell.isdigit() for cell in cells)
    return any(cells)


def choose_columns(layout: Layout, options: ReadOptions) -> tuple[int, int]:
    if layout.width < 2:
        raise InputError(
            f"{layout.origin}: an edge list needs two columns, and this has one; "
            "give --separator, or --format objects for a list of names"
        )
    filled = [c for c in range(layout.width) if _may_hold_names(layout, c)]
    known = link_columns(layout.headings)
    source, target = known or (filled[:2] if len(filled) > 1 else (0, 1))
    if options.source_column is not None:
        chosen = layout.column(options.source_column, "source_column")
        source, target = chosen, source if chosen == target else target
    if options.target_column is not None:
        chosen = layout.column(options.target_column, "target_column")
        if chosen == source and options.source_column is not None:
            raise InputError(f"{layout.origin}: the source and the target are the same column")
        source, target = target if chosen == source else source, chosen
    is_settled = options.source_column is not None and options.target_column is not None
    if layout.has_header and not known and not is_settled and _has_more_names(layout, filled):
        raise InputError(
            f"{layout.origin}: {layout.columns_text()}; give --source-column and "
            "--target-column for an edge list, or --name-column for one object per row"
        )
    return source, target


def _has_more_names(layout: Layout, filled: list[int]) -> bool:
    """Whether the columns are other than two of like names followed by weights."""
    numeric = [all(NUMERIC.fullmatch(row.cell(c)) for row in layout.sample) for c in filled]
    return len(filled) > 2 and (numeric[0] != numeric[1] or not all(numeric[2:]))
