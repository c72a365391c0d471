from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING

from hyperfile_blade.backends.arguments import Arguments
from hyperfile_blade.backends.sql.compiler import Shortcut
from hyperfile_blade.hil.plan import Plan
from hyperfile_blade.query.seams import Feature

if TYPE_CHECKING:
    from hyperfile_blade.indexes.closure_sql import IndexCatalogue


class Plugin(Feature):
    # Within one change log, this differs whenever an index is made or dropped.
    probe = "(SELECT string_agg(concat(xmin, '.', id), ',') FROM hyperfile.anchored_indexes)"

    @cached_property
    def _catalogue(self) -> "IndexCatalogue":
        from hyperfile_blade.indexes.closure_sql import IndexCatalogue

        return IndexCatalogue(self.session)

    def shortcuts(self, plan: Plan, arguments: Arguments) -> Iterable[Shortcut]:
        return self._catalogue.uses(plan, arguments, self.stamp)

    def why_no_shortcut(self, plan: Plan, engine: str) -> str:
        if not self._catalogue.closures(plan):
            return "indexes serve a closure over one key that is followed by a test"
        if engine == "memory":
            return "the evaluator needs none"
        return "none has this link key, type and key"

    def check(self, *, repair: bool) -> list[str]:
        from hyperfile_blade.indexes.index_check import check

        return check(self.session, repair=repair)
