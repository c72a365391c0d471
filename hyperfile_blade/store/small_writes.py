"""The usual small write, as one statement. What it declines takes the general route in `edits`."""

import json
from collections.abc import Sequence
from typing import Any

from hyperfile_blade.errors import HyperFileError
from hyperfile_blade.kinds import BUILT_IN_IDS, FIXED_TYPES, KINDS, TypeTable, digest
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store.triple_writer import checked_triple
from hyperfile_blade.values import Object, checked_name

_ADD = "SELECT * FROM hyperfile.add_to_object($1::jsonb)"
_MOST_TRIPLES = 200
_LONGEST = 20_000
# Other types would have to be looked up, and a blob may be a file that can be read only once.
_TYPES = TypeTable(tuple_type for tuple_type in FIXED_TYPES if tuple_type.data != "blob")
_to_json = json.JSONEncoder(ensure_ascii=False, check_circular=False).encode


def add(
    session: Session, owner: Object | str | None, triples: Sequence[Any], *, is_new: bool = False
) -> tuple[int, int] | None:
    """The object's id and how many triples were new, or None if nothing was written.

    Mistakes are declined too, since the general route explains them.
    """
    if len(triples) > _MOST_TRIPLES or (is_new and isinstance(owner, Object)):
        return None
    try:
        write = _write(triples)
        if write and not (is_new and owner is None):
            write |= _reference(owner)
    except HyperFileError:
        return None
    if not write:
        return None
    with session.atomic():
        object_id, added = session.rows(_ADD, _to_json(write | {"is_new": is_new}))[0]
    return object_id and (object_id, added)


def _write(triples: Sequence[Any]) -> dict[str, Any] | None:
    links, values = [], []
    for triple in triples:
        tuple_type, key, data = checked_triple(_TYPES, triple)
        if tuple_type.data == "pointer":
            links.append({"key": key, **_reference(data)})
        elif isinstance(data, str) and len(data) > _LONGEST:
            return None
        else:
            kind = KINDS[tuple_type.data]
            values.append(
                {
                    "type": BUILT_IN_IDS[tuple_type],
                    "type_name": tuple_type.name,
                    "key": key,
                    "kind": kind.name,
                    "fingerprint": f"\\x{digest(kind.fingerprint(data)).hex()}",
                    kind.column: kind.text(data),
                }
            )
    return {"links": links, "values": values}


def _reference(reference: Any) -> dict[str, Any]:
    if isinstance(reference, Object):
        return {"id": reference.id}
    return {"name": checked_name(reference)}
