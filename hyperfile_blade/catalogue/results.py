"""A page of a result, without reading the names and values of the rest."""

from itertools import islice
from typing import Any

from hyperfile_blade.catalogue.window import Window
from hyperfile_blade.hil import plan
from hyperfile_blade.postgres.arrays import array_text
from hyperfile_blade.query.answer_reader import Values
from hyperfile_blade.query.result import Result, least_values, record_class
from hyperfile_blade.values import Object

_MOST_SORTED = 50_000
_NAMES = "SELECT id, name FROM hyperfile.objects WHERE id = ANY($1::bigint[])"


def records(result: Result, page: Window) -> list[Any]:
    if result.row_count is not None:
        return list(islice(result.records(), page.offset, page.end))
    return [record_class(result.columns)._make(least_values(row)) for row in rows(result, page)]


def rows(result: Result, page: Window) -> list[tuple[Object | None, Values]]:
    fetcher, ids = result._fetcher, result._ids
    if any(isinstance(retrieval, plan.FromTriples) for retrieval in fetcher.plan.retrievals):
        return list(islice(result.rows(), page.offset, page.end))
    if result.row_count is not None:
        members = [each for batch in fetcher.members(page.offset, page.end) for each in batch]
        return list(zip(members, fetcher.member_values(members), strict=True))
    if len(ids) <= _MOST_SORTED:
        sql = f"{_NAMES} ORDER BY name, id LIMIT $2 OFFSET $3"
        found = fetcher.session.rows(sql, array_text(ids), *page, prepare=False)
    else:
        shown = ids.copy()
        shown.sort()
        sql = f"{_NAMES} ORDER BY id"
        found = fetcher.session.rows(sql, array_text(shown[page.offset : page.end]))
    members = [Object(*row) for row in found]
    return list(zip(members, fetcher.member_values(members), strict=True))
