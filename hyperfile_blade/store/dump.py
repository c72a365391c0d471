"""The whole store as a stream of records."""

from collections.abc import Callable, Iterator
from itertools import groupby
from typing import Any

from hyperfile_blade.kinds import TupleType
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store.blobs import Blob
from hyperfile_blade.store.link_reader import Link, by_link
from hyperfile_blade.store.records import Handle, Record
from hyperfile_blade.store.triple_reader import READABLE_ORDER, TripleReader, readable_columns
from hyperfile_blade.store.tuple_types import all_types
from hyperfile_blade.values import Object, Triple

_EVERYTHING = f"""
SELECT o.id, o.name, o.is_result, r.* FROM hyperfile.{{}} o
LEFT JOIN LATERAL (
    SELECT {readable_columns("a", "t")} FROM hyperfile.{{}} t
    JOIN hyperfile.attributes a ON a.id = t.attribute
    WHERE t.object = o.id OFFSET 0
) r ON true
WHERE o.id = ANY($1::bigint[]) ORDER BY o.id, {READABLE_ORDER}
"""
_NEXT_IDS = (
    "SELECT ARRAY(SELECT id FROM hyperfile.objects WHERE id > $1::bigint ORDER BY id LIMIT 200)"
)


def count_derived(session: Session) -> int:
    return int(session.value("SELECT count(*) FROM hyperfile.derived_triples"))


def dump(
    session: Session, progress: Callable[[int, int | None], None], *, derived: bool
) -> Iterator[TupleType | Record]:
    """Types, then objects in the order of their ids. The caller holds a snapshot."""
    yield from all_types(session).values()
    relations = ("objects", "all_triples") if derived else ("plain_objects", "plain_triples")
    everything = _EVERYTHING.format(*relations)
    reader = TripleReader(session)
    total = session.value("SELECT count(*) FROM hyperfile.objects")
    handles: dict[int, Handle] = {}

    def portable(value: Any) -> Any:
        if isinstance(value, Object):
            # Numbered as they are met, so that equal databases give equal files.
            return value.name or handles.setdefault(value.id, Handle(len(handles) + 1))
        return bytes(value) if isinstance(value, Blob) else value

    done, ids = 0, [-(2**63)]
    has_link_triples = session.value("SELECT EXISTS (SELECT FROM hyperfile.link_values)")
    of_links: dict[Link, list[Triple]] = {}

    def exported(owner: int, triple: Triple) -> tuple[Any, ...]:
        name, key, data = triple
        bare = name, portable(key), portable(data)
        if name == "Pointer" and (own := of_links.get((owner, key, data.id))):
            return *bare, [exported(owner, one) for one in own]
        return bare

    while ids := session.value(_NEXT_IDS, ids[-1]):
        if has_link_triples:
            of_links = by_link(session, ids)
        for (object_id, name, is_result), rows in groupby(
            session.rows(everything, ids), lambda row: row[:3]
        ):
            own_name = portable(Object(object_id, name))
            triples = [reader.triple(row[3:]) for row in rows if row[3] is not None]
            yield Record(own_name, [exported(object_id, one) for one in triples], is_result)
        done += len(ids)
        progress(done, total)
