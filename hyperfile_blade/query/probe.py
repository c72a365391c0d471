"""What every query asks about the database, along with its objects' ids."""

from collections.abc import Sequence

from hyperfile_blade.backends.arguments import references_in
from hyperfile_blade.backends.links import LinkSource
from hyperfile_blade.backends.sql.backend import IS_SERIALIZABLE
from hyperfile_blade.postgres.session import Row, Session
from hyperfile_blade.query import seams
from hyperfile_blade.store import changes, objects

# Its parameters are the position that was seen last, and whether a transaction is open.
_LOG = f"(SELECT {changes.report('$1', '$2')} FROM {changes.here('$3')})"
_TABLES = ("objects", "attributes", "pointer_triples", "value_triples", "link_values")
# Handles share a cache only if these are alike, so that none is shown what it could not read.
_RIGHTS = "pg_catalog.concat({}, current_user)".format(
    ", ".join(
        f"pg_catalog.has_table_privilege({table}, 'SELECT'), "
        f"pg_catalog.row_security_active({table})"
        for table in (f"'hyperfile.{name}'::regclass::oid" for name in _TABLES)
    )
)


class Probe:
    def __init__(self, session: Session, features: Sequence[seams.Feature]) -> None:
        self._session = session
        self.features = features
        probes = (each.probe for each in features)
        self._columns = ", ".join([_LOG, IS_SERIALIZABLE, _RIGHTS, *probes])
        self._seen: object = None
        # The rest is as of the last probe.
        self.watch = changes.Watch()
        self.generation = session.generation
        self.is_serializable = False
        self.viewpoint = "", ""  # The database, and the rights in it.
        self.link_sources: tuple[LinkSource, ...] = ()
        self.backends: list[seams.Backend] = []
        self.shortcut_sources: list[seams.ShortcutSource] = []
        self.prepare: seams.Prepare | None = None
        # SQL for "the same features would take part in a query now".
        self.still_holds: tuple[str, ...] | None = None

    def look_up(self, request: seams.Request) -> None:
        references = references_in(request.plan.query, request.named)
        request.ids, row = objects.found_ids(
            self._session, references, self._columns, *self._since()
        )
        self._take_in(row)

    def catch_up(self) -> None:
        self._take_in(self._session.rows(f"SELECT {self._columns}", *self._since())[0])

    def _since(self) -> tuple[str, str, bool]:
        return *self.watch.era.position, self._session.in_transaction

    def _take_in(self, row: Row) -> None:
        position, is_unchanged = changes.read_report(row[0])
        is_same_server = self.generation == self._session.generation
        self.watch.advance(position, is_unchanged=is_unchanged and is_same_server)
        self.generation, self.is_serializable = self._session.generation, row[1]
        self.viewpoint = position.database, row[2]
        if (seen := (position.log, row[3:])) != self._seen:
            self._plug_in(*seen)
            self._seen = seen

    def _plug_in(self, log: str, columns: Row) -> None:
        used: list[seams.Feature] = []
        for feature, column in zip(self.features, columns, strict=True):
            feature.stamp = log, column
            used += [feature] if column else []
        self.backends = [each for each in used if isinstance(each, seams.Backend)]
        self.shortcut_sources = [each for each in used if isinstance(each, seams.ShortcutSource)]
        self.link_sources = tuple(each.link_source for each in used if each.link_source)
        steps = [each.prepare for each in used if isinstance(each, seams.Preparation)]
        self.prepare = (lambda demand: sum(step(demand) for step in steps) > 0) if steps else None
        self.still_holds = tuple(
            f"({each.probe}) = {each in used}"
            for each in self.features
            if isinstance(each, seams.Backend | seams.Preparation)
        )
