"""A page of a result, without reading the names and values of the rest."""

from itertools import islice

from hyperfile_blade.catalogue.window import Window
from hyperfile_blade.hil import plan
from hyperfile_blade.postgres.arrays import array_text
from hyperfile_blade.query.answer_reader import Values
from hyperfile_blade.query.result import Result
from hyperfile_blade.values import Object

_MOST_SORTED = 50_000
_NAMES = "SELECT id, name FROM hyperfile.objects WHERE id = ANY($1::bigint[])"


def rows(result: Result, page: Window) -> list[tuple[Object | None, Values]]:
    fetcher, ids = result._fetcher, result._ids
    if any(isinstance(retrieval, plan.FromTriples) for retrieval in fetcher.plan.retrievals):
        return list(islice(result.rows(), page.offset, page.end))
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
