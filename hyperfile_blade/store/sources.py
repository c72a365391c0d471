"""Remembers what each import supplied, so that importing it again changes only what changed.

A source *claims* the triples and objects that exist because of it, or because of it and other
sources. What a user added is claimed by nobody, and is never removed. Claims are kept as arrays,
one row for each run of ids, which costs a few bytes a triple. A pointer's claim has an empty
fingerprint, and a value's has the target 0.
"""

import numpy as np

from hyperfile_blade.errors import InputError
from hyperfile_blade.postgres.arrays import Ids, array_text, packed, unpack
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.records import Handle, Notice
from hyperfile_blade.store.roster import Roster
from hyperfile_blade.values import checked_name

_PART_BITS = 14
_TRIPLE = "object, attribute, target, fingerprint"
_CLAIMS = """
SELECT s.source, c.object, s.attribute, coalesce(c.target, 0) AS target,
    coalesce(c.fingerprint, '') AS fingerprint
FROM hyperfile.source_triples s,
    unnest(s.objects, s.targets, s.fingerprints) AS c (object, target, fingerprint)
"""
_GATHER_CLAIMS = f"""
CREATE TEMPORARY TABLE claimed ON COMMIT DROP AS {_CLAIMS}
WHERE (s.attribute, s.part) IN (
    SELECT attribute, object >> {_PART_BITS} FROM pg_temp.incoming
    UNION SELECT attribute, part FROM hyperfile.source_triples WHERE source = $1::integer)
"""
_FIRST_CONFLICT = f"""
SELECT o.name, y.name, a.key_string, s.name
FROM (
    SELECT {_TRIPLE} FROM pg_temp.incoming WHERE target = 0
    EXCEPT SELECT {_TRIPLE} FROM pg_temp.claimed
) new
JOIN pg_temp.claimed theirs USING (object, attribute)
JOIN hyperfile.sources s ON s.id = theirs.source
JOIN hyperfile.objects o ON o.id = new.object
JOIN hyperfile.attributes a ON a.id = new.attribute
JOIN hyperfile.tuple_types y ON y.id = a.type
WHERE theirs.source <> $1 AND NOT EXISTS (
    SELECT FROM pg_temp.claimed ours
    WHERE (ours.source, ours.object, ours.attribute) = ($1, new.object, new.attribute))
ORDER BY 1, 2, 3 LIMIT 1
"""
_GATHER_WITHDRAWN = f"""
CREATE TEMPORARY TABLE withdrawn ON COMMIT DROP AS
SELECT {_TRIPLE} FROM pg_temp.claimed WHERE source = $1::integer
EXCEPT SELECT {_TRIPLE} FROM pg_temp.incoming
EXCEPT SELECT {_TRIPLE} FROM pg_temp.claimed WHERE source <> $1
"""
_WITHDRAW_POINTERS = """
SELECT hyperfile.remove_pointers(array_agg(object), array_agg(attribute), array_agg(target))
FROM pg_temp.withdrawn WHERE target <> 0
"""
_WITHDRAW_VALUES = """
DELETE FROM hyperfile.value_triples v USING pg_temp.withdrawn w
WHERE (v.object, v.attribute, v.fingerprint) = (w.object, w.attribute, w.fingerprint)
"""
_OF_CREATED_OBJECTS = """
SELECT object, attribute, coalesce(target, 0) AS target, coalesce(fingerprint, '') AS fingerprint
FROM hyperfile.all_triples WHERE object <@ $2::int8multirange
"""
_CLAIM_TRIPLES = f"""
INSERT INTO hyperfile.source_triples (source, attribute, part, objects, targets, fingerprints)
SELECT $1, attribute, object >> {_PART_BITS}, array_agg(object),
    array_agg(target) FILTER (WHERE target <> 0), array_agg(fingerprint) FILTER (WHERE target = 0)
FROM ({{triples}}) supplied GROUP BY 2, 3
"""
_STILL_SUPPLIED = f"""
SELECT {_TRIPLE} FROM pg_temp.missing
UNION (SELECT {_TRIPLE} FROM pg_temp.incoming INTERSECT SELECT {_TRIPLE} FROM pg_temp.claimed)
"""
_CLAIM_OBJECTS = f"""
INSERT INTO hyperfile.source_objects (source, part, objects, handles)
SELECT $1, object >> {_PART_BITS}, array_agg(object),
    CASE WHEN count(handle) > 0 THEN array_agg(handle) END
FROM unnest($2::bigint[], $3::bigint[]) AS supplied (object, handle) GROUP BY 2
"""
# A stored result does not keep a vanished page alive; anything else that a user attached does.
_DELETE_UNUSED = """
DELETE FROM hyperfile.objects o WHERE id = ANY($1::bigint[])
    AND NOT EXISTS (SELECT FROM hyperfile.all_triples WHERE object = o.id)
    AND NOT EXISTS (SELECT FROM hyperfile.pointers p JOIN hyperfile.objects r ON r.id = p.object
        WHERE p.target = o.id AND NOT r.is_result)
    AND NOT EXISTS (SELECT FROM hyperfile.attributes a JOIN hyperfile.all_triples t
        ON t.attribute = a.id WHERE a.key_object = o.id)
"""


def source_names(session: Session) -> list[str]:
    return [row[0] for row in session.rows("SELECT name FROM hyperfile.sources ORDER BY name")]


class Source:
    def __init__(self, session: Session, name: str) -> None:
        self._session = session
        self._name = name
        self._id: int = session.value(
            "INSERT INTO hyperfile.sources (name) VALUES ($1) "
            "ON CONFLICT (name) DO UPDATE SET imported_at = now() RETURNING id",
            checked_name(name),
        )

    def handles(self) -> dict[Handle, int]:
        """The ids that this source's unnamed objects were given."""
        rows = self._session.rows(
            "SELECT c.handle, c.object FROM hyperfile.source_objects s, "
            "unnest(s.objects, s.handles) AS c (object, handle), hyperfile.objects o "
            "WHERE s.source = $1 AND s.handles IS NOT NULL AND c.handle IS NOT NULL "
            "AND o.id = c.object",
            self._id,
        )
        return {Handle(number): object_id for number, object_id in rows}

    def refuse_emptying(self, cause: Notice) -> None:
        """An input that suddenly gives nothing is more likely damaged than meant."""
        if len(self._claimed_objects("=")):
            raise InputError(
                f"{cause.origin}: {cause.reason}. Nothing was read, so nothing was changed; "
                "to take back the earlier import, use `hyperfile sources --remove`"
            )

    def gather_claims(self, *, merge: bool) -> None:
        """Fill `claimed`, and refuse to mix two sources' values for one field unless asked to."""
        self._session.execute(_GATHER_CLAIMS, self._id)
        self._session.execute("ANALYZE pg_temp.claimed")
        conflicts = [] if merge else self._session.rows(_FIRST_CONFLICT, self._id)
        for name, type_name, key, other in conflicts:
            raise InputError(
                f"{self._name} gives {name!r} another ({type_name}, {key!r}) than the earlier "
                f"import of {other}. Use --prefix to keep their objects apart, --merge to keep "
                f"both values, or --source {other!r} if this is the same source in a new place"
            )

    def withdraw_triples(self) -> int:
        """Remove what this source alone supplied and supplies no longer, and count it."""
        if not self._session.execute(_GATHER_WITHDRAWN, self._id):
            return 0
        self._session.execute("ANALYZE pg_temp.withdrawn")
        pointers: int = self._session.value(_WITHDRAW_POINTERS)
        return pointers + self._session.execute(_WITHDRAW_VALUES)

    def claim_triples(self, created: Ids, *, any_waiting: bool) -> None:
        self._session.execute("DELETE FROM hyperfile.source_triples WHERE source = $1", self._id)
        triples = f"{_OF_CREATED_OBJECTS} AND object >= lower($2::int8multirange)"
        if any_waiting:
            triples = f"{triples} UNION ({_STILL_SUPPLIED})"
        self._session.execute(_CLAIM_TRIPLES.format(triples=triples), self._id, _runs(created))

    def claim_objects(self, roster: Roster, defined: Ids) -> tuple[int, int]:
        """Returns how many vanished objects were deleted, and how many had to be kept."""
        ours, theirs = self._claimed_objects("="), self._claimed_objects("<>")
        vanished = np.setdiff1d(ours, np.concatenate([defined, theirs]))
        deleted = self._session.execute(_DELETE_UNUSED, array_text(vanished))
        kept = unpack(
            self._session.value(
                f"SELECT {packed('id')} FROM hyperfile.objects WHERE id = ANY($1::bigint[])",
                array_text(vanished),
            )
        )
        claimable = np.concatenate([ours, theirs, roster.created_ids()])
        supplied = np.concatenate([defined[np.isin(defined, claimable)], kept])
        numbers = {
            object_id: mention.number
            for mention, object_id in roster.ids.items()
            if isinstance(mention, Handle)
        }
        handles = [numbers.get(object_id) for object_id in supplied.tolist()] if numbers else []
        self._session.execute("DELETE FROM hyperfile.source_objects WHERE source = $1", self._id)
        self._session.execute(_CLAIM_OBJECTS, self._id, array_text(supplied), handles)
        return deleted, len(kept)

    def _claimed_objects(self, comparison: str) -> Ids:
        sql = f"SELECT {packed('object')} FROM hyperfile.source_objects, unnest(objects) object"
        return unpack(self._session.value(f"{sql} WHERE source {comparison} $1", self._id))


def _runs(ids: Ids) -> str:
    """An int8multirange. New objects' ids are mostly consecutive, so it is short."""
    ids = np.sort(ids)
    runs = np.split(ids, np.flatnonzero(np.diff(ids) != 1) + 1) if len(ids) else []
    return "{" + ",".join(f"[{run[0]},{run[-1]}]" for run in runs) + "}"
