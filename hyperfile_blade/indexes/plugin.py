from collections.abc import Iterable

from hyperfile_blade.backends.arguments import Arguments
from hyperfile_blade.backends.memory.cache_keys import text_tests_of
from hyperfile_blade.backends.sql.compiler import Shortcut
from hyperfile_blade.hil.plan import Plan
from hyperfile_blade.query.seams import Feature, Run


class Plugin(Feature):
    # Within one change log, this differs whenever an index is made, changed or dropped.
    probe = (
        "(SELECT string_agg(concat(xmin, '.', id), ',') FROM ("
        "SELECT xmin, id FROM hyperfile.anchored_indexes "
        "UNION ALL SELECT xmin, -id FROM hyperfile.text_indexes) i)"
    )
    upkeep = "hyperfile_blade.indexes.index_check"
    _read_at: object = None
    _texts_read_at: object = None

    def shortcuts(self, plan: Plan, arguments: Arguments) -> Iterable[Shortcut]:
        from hyperfile_blade.indexes import closure_sql, closures, text_sql

        if closures.filtered_closures(plan):
            if self._read_at != self.stamp:
                self._catalogue = closure_sql.read_catalogue(self.session)
                self._read_at = self.stamp
            yield from closure_sql.index_uses(plan, self._catalogue, arguments)
        if text_tests_of(plan):
            if self._texts_read_at != self.stamp:
                self._texts, self._texts_read_at = text_sql.read_catalogue(self.session), self.stamp
            yield from text_sql.text_uses(plan, self._texts, arguments)

    def lasting_shortcuts(self, plan: Plan) -> Iterable[Shortcut]:
        from hyperfile_blade.indexes import lasting_closures, text_sql

        yield from lasting_closures.lasting_uses(plan)
        if text_tests_of(plan):
            yield from text_sql.lasting_uses(plan, text_sql.read_catalogue(self.session))

    def advice(self, run: Run) -> Iterable[str]:
        from hyperfile_blade.indexes.text_advice import warnings_of

        return warnings_of(self.session, run)

    def why_no_shortcut(self, plan: Plan, engine: str) -> str:
        from hyperfile_blade.indexes.closures import filtered_closures

        if text_tests_of(plan):
            return "no text index serves this search; `hyperfile index text KEY` makes one"
        if not filtered_closures(plan):
            return "indexes serve a closure over one key that is followed by a test"
        if engine == "memory":
            return "the evaluator needs none"
        return "none has this link key, type and key"
