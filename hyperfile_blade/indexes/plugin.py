from collections.abc import Iterable

from hyperfile_blade.backends.arguments import Arguments
from hyperfile_blade.backends.sql.compiler import Shortcut
from hyperfile_blade.hil.plan import Plan
from hyperfile_blade.query.seams import Feature


class Plugin(Feature):
    # Within one change log, this differs whenever an index is made or dropped.
    probe = "(SELECT string_agg(concat(xmin, '.', id), ',') FROM hyperfile.anchored_indexes)"
    upkeep = "hyperfile_blade.indexes.index_check"
    _read_at: object = None

    def shortcuts(self, plan: Plan, arguments: Arguments) -> Iterable[Shortcut]:
        from hyperfile_blade.indexes import closure_sql, closures

        if not closures.filtered_closures(plan):
            return ()
        if self._read_at != self.stamp:
            self._catalogue, self._read_at = closure_sql.read_catalogue(self.session), self.stamp
        return closure_sql.index_uses(plan, self._catalogue, arguments)

    def why_no_shortcut(self, plan: Plan, engine: str) -> str:
        from hyperfile_blade.indexes.closures import filtered_closures

        if not filtered_closures(plan):
            return "indexes serve a closure over one key that is followed by a test"
        if engine == "memory":
            return "the evaluator needs none"
        return "none has this link key, type and key"
