"""The values that clauses read, as needs of the cache. This module loads no Numba."""

from dataclasses import dataclass, replace

from hyperfile_blade.backends.sql.conditions import Matcher, TripleRow
from hyperfile_blade.hil.conditions import Field, Match
from hyperfile_blade.kinds import KINDS, SCALAR_KINDS, VALUE_KINDS
from hyperfile_blade.postgres.builder import select
from hyperfile_blade.store.tuple_types import type_name_sql


@dataclass(frozen=True)
class Names:
    pass


@dataclass(frozen=True)
class ValuesOf:
    """One field of objects' matching triples."""

    match: Match
    field: Field = "data"


@dataclass(frozen=True)
class LinkValuesOf:
    """The data of the matching triples that these links have."""

    links: Match
    match: Match


@dataclass(frozen=True)
class CostsOf:
    """Each of these links, with the least of its matching numbers, or else 1."""

    links: Match
    field: Field
    match: Match


ValueNeed = Names | ValuesOf | LinkValuesOf | CostsOf

# Of the rows below, for `value_table.decode`.
AGGREGATE = "convert_to(json_build_array(json_agg(target), json_agg(cell))::text, 'UTF8')"
_IN_JSON = {"string": "{}", "numeric": "trim_scale({})", "boolean": "{}"}


def value_rows(matcher: Matcher, need: ValueNeed, only: str | None) -> str:
    """The columns `object`, `target`, which is 0 for none, and `cell`."""
    if isinstance(need, Names):
        filters = ["name IS NOT NULL", *([f"id = {only}"] if only else [])]
        return select("id AS object, 0 AS target, name AS cell", ["hyperfile.objects"], filters)
    if isinstance(need, ValuesOf):
        scan, target = matcher.scan(need.match, whole=True), "0"
        if need.field == "type":
            cell = type_name_sql(f"{scan.key}.type")
        else:
            target = f"coalesce({scan.column(need.field, 'pointer')}, 0)"
            cell = _cell(scan, need.field, "value_triples")
    elif isinstance(need, LinkValuesOf):
        scan = matcher.scan(need.links)
        own = _own_triples(matcher, need.match, scan.data)
        target, cell = f"{scan.data}.target", _cell(TripleRow("v", "v"), "data", "link_values")
        scan = replace(scan, tables=f"{scan.tables} JOIN hyperfile.link_values v ON {own}")
    else:
        scan, _, target = matcher.link_scan(need.links, need.field)
        own = _own_triples(matcher, need.match, scan.data)
        # A link with several numbers comes once for each, and a search takes the least.
        tables = (
            f"{scan.tables} LEFT JOIN hyperfile.link_values v ON {own} AND v.number IS NOT NULL"
        )
        scan, cell = replace(scan, tables=tables), "coalesce(trim_scale(v.number), 1)"
    restriction = f"{scan.data}.object = {only}" if only else "true"
    return scan.select(f"{scan.data}.object, {target} AS target, {cell} AS cell", restriction)


def _own_triples(matcher: Matcher, match: Match, link: str) -> str:
    keys = select(
        "id", ["hyperfile.attributes k"], matcher.key_filters(match, "k", "v", indexed=True)
    )
    return (
        f"v.object = {link}.object AND v.link = {link}.attribute AND v.target = {link}.target "
        f"AND v.attribute IN ({keys})"
    )


def _cell(row: TripleRow, field: Field, relation: str) -> str:
    """A value as JSON. Of a kind that JSON lacks, it is a list that starts with the kind."""
    cases = []
    for kind in map(KINDS.__getitem__, VALUE_KINDS if field == "data" else SCALAR_KINDS):
        column = row.column(field, kind.name)
        if kind.name in _IN_JSON:
            cell = f"to_json({_IN_JSON[kind.name].format(column)})"
        elif kind.name == "blob":
            found_by = f"encode({row.data}.fingerprint, 'hex'), '{relation}', {row.data}.object"
            cell = f"json_build_array('blob', length({column}), {found_by})"
        else:
            cell = f"json_build_array('{kind.name}', {kind.sql_text.format(column)})"
        cases.append(f"WHEN {column} IS NOT NULL THEN {cell}")
    return f"CASE {' '.join(cases)} END"
