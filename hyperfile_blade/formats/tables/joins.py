"""Tables of nodes that are imported with tables of edges, and so are named by their ids."""

import re
from dataclasses import fields, replace
from pathlib import Path

from hyperfile_blade.errors import InputError
from hyperfile_blade.formats.networks import parquet
from hyperfile_blade.formats.options import ReadOptions
from hyperfile_blade.formats.source import open_source
from hyperfile_blade.formats.tables.headings import folded, id_space, link_columns, name_column
from hyperfile_blade.formats.tables.layout import find_layout
from hyperfile_blade.formats.tables.reader import open_table

_TABLE_NAME = re.compile(r"[^.].*\.(?:csv|tsv|xlsx|parquet)(?:\.(?:gz|bz2|xz))?", re.IGNORECASE)


def tables_in(folder: str) -> list[str]:
    """None if the folder has pages, since it is then read as those."""
    from hyperfile_blade.formats.pages.file_tree import page_format

    tables = []
    for path in Path(folder).rglob("*"):
        if any(part.startswith(".") for part in path.relative_to(folder).parts):
            continue
        if page_format(path.name):
            return []
        if _TABLE_NAME.fullmatch(path.name) and path.is_file() and not path.is_symlink():
            tables.append(str(path))
    return sorted(tables)


def edge_list_in(folder: str, options: ReadOptions) -> str | None:
    """One that lies at the top of the folder, where a data set keeps it beside its README."""
    try:
        files = sorted(str(path) for path in Path(folder).iterdir() if not path.is_symlink())
    except OSError:
        return None
    return next((file for file in files if has_edges([file], options)), None)


def _headings(path: str, options: ReadOptions) -> list[str] | None:
    if not _TABLE_NAME.fullmatch(Path(path).name) or not Path(path).is_file():
        return None
    with open_source(path, options.encoding, lambda done, total: None) as source:
        if source.is_parquet():
            return parquet.headings(source)
        plain = ReadOptions(header=options.header)
        layout = find_layout(open_table(source, options), plain)
        return layout.headings if layout else []


def joined(paths: list[str], options: ReadOptions) -> list[tuple[str, ReadOptions]]:
    """Each path with the options that apply to it."""
    headings = {path: found for path in paths if (found := _headings(path, options)) is not None}
    ends = {path: link_columns(cells) for path, cells in headings.items()}
    spaces = {id_space(headings[path], end) for path, two in ends.items() for end in two or ()}
    nodes = [p for p in headings if not ends[p] and name_column(headings[p]) is not None]
    plan = dict.fromkeys(paths, options)
    if len(nodes) in (0, len(paths)):
        return list(plan.items())
    for path in headings:
        plan[path] = _only_for("objects" if path in nodes else "edges", options)
    for path in nodes:
        cells = headings[path]
        words = list(map(folded, cells))
        if "id" in words and options.name_column is None:
            plan[path] = replace(plan[path], name_column=str(words.index("id") + 1))
        # LDBC names the id space of a table of nodes only in the file's name.
        stem = folded(re.sub(r"(_\d+)*\..*", "", Path(path).name))
        if not id_space(cells, name_column(cells) or 0):
            space = next((it for it in sorted(spaces) if it and folded(it) == stem), "")
            plan[path] = replace(plan[path], prefix=options.prefix + space)
    return list(plan.items())


def has_edges(paths: list[str], options: ReadOptions) -> bool:
    try:
        return any(link_columns(_headings(path, options) or []) for path in paths)
    except InputError:
        return False


def _only_for(format: str, options: ReadOptions) -> ReadOptions:
    other = "edges" if format == "objects" else "objects"
    dropped = {
        option.name: option.default
        for option in fields(options)
        if other in option.metadata["formats"] and format not in option.metadata["formats"]
    }
    return replace(options, **dropped)  # type: ignore[arg-type]
