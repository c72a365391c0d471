"""Remembers what each import supplied, so that importing it again changes only what changed.

A source *claims* the triples and objects that exist because of it, or because of it and other
sources. What a user added is claimed by nobody, and is never removed.
"""

import numpy as np

from hyperfile_blade.errors import InputError
from hyperfile_blade.postgres.arrays import Ids, array_text, packed, unpack
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import claims, link_value_load
from hyperfile_blade.store.claims import INCOMING_VALUES, VALUE, ClaimedPointers
from hyperfile_blade.store.object_ids import Roster
from hyperfile_blade.store.pointers import Pointers
from hyperfile_blade.store.records import Handle, Notice
from hyperfile_blade.values import checked_name

_FIRST_CONFLICT = f"""
SELECT ours.object IS NOT NULL AS was_shared, o.name, y.name, a.key_string, s.name
FROM ({INCOMING_VALUES} EXCEPT SELECT {VALUE} FROM pg_temp.claimed) new
JOIN pg_temp.claimed theirs USING (object, attribute)
JOIN hyperfile.sources s ON s.id = theirs.source
JOIN hyperfile.objects o ON o.id = new.object
JOIN hyperfile.attributes a ON a.id = new.attribute
JOIN hyperfile.tuple_types y ON y.id = a.type
LEFT JOIN (SELECT DISTINCT object, attribute FROM pg_temp.claimed WHERE source = $1) ours
    ON (ours.object, ours.attribute) = (new.object, new.attribute)
WHERE theirs.source <> $1
ORDER BY 1, 2, 3, 4 LIMIT 1
"""
_GATHER_WITHDRAWN = f"""
CREATE TEMPORARY TABLE withdrawn ON COMMIT DROP AS
SELECT {VALUE} FROM pg_temp.claimed WHERE source = $1::integer
EXCEPT {INCOMING_VALUES}
EXCEPT SELECT {VALUE} FROM pg_temp.claimed WHERE source <> $1
"""
_WITHDRAW_POINTERS = "SELECT hyperfile.remove_pointers($1::bigint[], $2::integer[], $3::bigint[])"
_WITHDRAW_VALUES = """
DELETE FROM hyperfile.value_triples v USING pg_temp.withdrawn w
WHERE (v.object, v.attribute, v.fingerprint) = (w.object, w.attribute, w.fingerprint)
"""
# A stored result does not keep a vanished page alive; anything else that a user attached does.
_DELETE_UNUSED = "SELECT hyperfile.delete_unused($1::bigint[], results_count => false)"


def source_names(session: Session) -> list[str]:
    return [row[0] for row in session.rows("SELECT name FROM hyperfile.sources ORDER BY name")]


class Source:
    def __init__(self, session: Session, name: str) -> None:
        self._session = session
        self.name = name
        self.id: int = session.value(
            "INSERT INTO hyperfile.sources (name) VALUES ($1) "
            "ON CONFLICT (name) DO UPDATE SET imported_at = now() RETURNING id",
            checked_name(name),
        )

    def take_over(self, name: str) -> list[Notice]:
        """Make the source of that name, if there is one, a part of this one."""
        other = self._session.value("SELECT id FROM hyperfile.sources WHERE name = $1", name)
        if other is None:
            return []
        were_two = len(claims.objects(self._session, self.id)) > 0
        claims.merge(self._session, self.id, other)
        self._session.execute("DELETE FROM hyperfile.sources WHERE id = $1", other)
        reason = f"it was also imported as {name!r}; this import replaces both"
        return [Notice(self.name, reason)] if were_two else []

    def handles(self) -> dict[Handle, int]:
        """The ids that this source's unnamed objects were given."""
        objects, numbers = claims.objects(self._session, self.id, only_with_unnamed=True).T
        kept = np.isin(objects, self._existing(objects)) & (numbers != claims.NAMED)
        return dict(zip(map(Handle, numbers[kept].tolist()), objects[kept].tolist(), strict=True))

    def refuse_emptying(self, cause: Notice) -> None:
        """An input that suddenly gives nothing is more likely damaged than meant."""
        if len(claims.objects(self._session, self.id)):
            raise InputError(
                f"{cause.origin}: {cause.reason}. Nothing was read, so nothing was changed; "
                "to take back the earlier import, use `hyperfile sources --remove`"
            )

    def check_conflicts(self, *, on_links: bool) -> list[Notice]:
        """Refuse to mix two sources' values for one field, or warn if they shared it before."""
        notices = []
        conflicts = self._session.rows(_FIRST_CONFLICT, self.id)
        if on_links:
            conflicts += self._session.rows(link_value_load.FIRST_CONFLICT, self.id)
        for was_shared, name, type_name, key, other in conflicts:
            clash = (
                f"gives {name!r} another ({type_name}, {key!r}) than the earlier import of {other}"
            )
            if not was_shared:
                raise InputError(
                    f"{self.name} {clash}. Use --prefix to keep their objects apart, --merge to "
                    f"keep both values, or --source {other!r} if this is the same source in a new "
                    "place"
                )
            notices.append(Notice(self.name, f"it now {clash}, so the object holds both"))
        return notices

    def withdraw_triples(
        self, claimed: ClaimedPointers, incoming: Pointers
    ) -> tuple[int, Pointers]:
        """Remove what this source alone supplied and supplies no longer, and count it.

        Also gives the links that had to be kept, for the sake of triples that others put on them.
        """
        removed = 0
        gone = claimed.ours.where(~claimed.ours.among(incoming, claimed.theirs))
        kept = link_value_load.with_triples(self._session, gone)
        gone = gone.where(~gone.among(kept))
        if len(gone.object):
            columns = array_text(gone.object), array_text(gone.attribute), array_text(gone.target)
            removed += self._session.value(_WITHDRAW_POINTERS, *columns)
        if self._session.execute(_GATHER_WITHDRAWN, self.id):
            self._session.execute("ANALYZE pg_temp.withdrawn")
            removed += self._session.execute(_WITHDRAW_VALUES)
        return removed, kept

    def claim_objects(self, roster: Roster, defined: Ids) -> tuple[int, int]:
        """Returns how many vanished objects were deleted, and how many had to be kept."""
        ours = claims.objects(self._session, self.id)[:, 0]
        theirs = claims.objects(self._session, self.id, of_others=True)[:, 0]
        vanished = ours[~np.isin(ours, np.concatenate([defined, theirs]))]
        deleted = self._session.value(_DELETE_UNUSED, array_text(vanished))
        kept = self._existing(vanished)
        claimable = np.concatenate([ours, theirs, roster.created_ids()])
        supplied = np.sort(np.concatenate([defined[np.isin(defined, claimable)], kept]))
        numbers = np.full(len(supplied), claims.NAMED)
        unnamed = np.array([roster.ids[handle] for handle in roster.handles], np.int64)
        is_supplied = np.isin(unnamed, supplied)
        given = np.array([handle.number for handle in roster.handles], np.int64)
        numbers[np.searchsorted(supplied, unnamed[is_supplied])] = given[is_supplied]
        claims.replace_objects(self._session, self.id, supplied, numbers)
        return deleted, len(kept)

    def _existing(self, ids: Ids) -> Ids:
        sql = f"SELECT {packed('id')} FROM hyperfile.objects WHERE id = ANY($1::bigint[])"
        return unpack(self._session.value(sql, array_text(ids)))
