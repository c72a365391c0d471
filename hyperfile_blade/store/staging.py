"""Takes in a stream of records, a batch at a time.

Triples of objects that this load created go straight into the store. The others wait in the
temporary table `incoming`, to be compared with what is there.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from hyperfile_blade.errors import DataError, HyperFileError, InputError, NotFoundError
from hyperfile_blade.postgres.arrays import Ids, copy_columns
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.records import Handle, LinkBatch, Record
from hyperfile_blade.store import objects, tuple_types, writing
from hyperfile_blade.store.attributes import Attribute, intern
from hyperfile_blade.store.link_load import Pointers, copy_new_pointers, distinct_pointers
from hyperfile_blade.store.roster import Mention, Roster
from hyperfile_blade.values import Object, TupleType, checked_name, checked_text, fingerprint

_BATCH_TRIPLES = 50_000
_BATCH_BYTES = 8_000_000
_VALUE_COLUMNS = "object, attribute, string, number, date, blob"
_VALUE_TYPES = ("int8", "int4", "text", "numeric", "date", "bytea")
_CREATE_INCOMING = """
CREATE TEMPORARY TABLE incoming (
    object bigint NOT NULL, target bigint NOT NULL DEFAULT 0, attribute integer NOT NULL,
    fingerprint bytea NOT NULL DEFAULT '', string text, number numeric, date date, blob bytea
) ON COMMIT DROP;
ALTER TABLE pg_temp.incoming ALTER string SET STORAGE EXTERNAL, ALTER blob SET STORAGE EXTERNAL
"""


class Staging:
    def __init__(self, session: Session, known_handles: Mapping[Handle, int]) -> None:
        self.roster = Roster(session, known_handles)
        self.is_result: dict[Mention, bool] = {}
        self.links = self.broken_links = self.stored_directly = self.waiting = 0
        self.direct_pointers = distinct_pointers([])
        self._session = session
        self._types = tuple_types.all_types(session)
        self._attributes: dict[Attribute, int] = {}
        self._first_mentions: dict[Mention, str] = {}
        self._has_values: set[int] = set()
        self._linked: list[Ids] = []
        self._pointers: list[Pointers] = []
        self._batch: list[tuple[Mention, list[writing.Checked]]] = []
        self._batch_mentions: dict[Mention, None] = {}
        self._batch_triples = self._batch_bytes = 0
        session.execute(_CREATE_INCOMING)

    def add_type(self, tuple_type: TupleType) -> None:
        tuple_types.define_type(self._session, tuple_type)
        self._types = tuple_types.all_types(self._session)

    def add_record(self, record: Record) -> None:
        try:
            self._mention(record.name, record.origin)
            triples = [self._checked(triple, record.origin) for triple in record.triples]
        except (DataError, NotFoundError) as error:
            raise _located(error, record.origin) from None
        self.is_result[record.name] = record.is_result
        self._batch.append((record.name, triples))
        self._batch_triples += len(triples) + 1
        if self._batch_triples >= _BATCH_TRIPLES or self._batch_bytes >= _BATCH_BYTES:
            self._flush()

    def add_links(self, batch: LinkBatch) -> None:
        attribute = (tuple_types.BUILT_IN["Pointer"], checked_text(batch.key))
        self._intern([attribute])
        ids = self.roster.ids_of_names(batch.names)
        self._linked.append(ids)
        attributes = np.full(len(batch.sources), self._attributes[attribute], np.int32)
        self._pointers.append(Pointers(ids[batch.sources], attributes, ids[batch.targets]))

    @property
    def is_empty(self) -> bool:
        return not (self.is_result or self._linked)

    @cached_property
    def defined(self) -> Ids:
        """The objects that the stream held, rather than only pointed to."""
        recorded = np.fromiter(map(self.roster.ids.__getitem__, self.is_result), np.int64)
        ids: Ids = np.sort(np.concatenate([recorded, *self._linked]))
        return np.delete(ids, np.flatnonzero(np.diff(ids) == 0))

    def finish(self, *, may_lock: bool) -> None:
        self._flush()
        self._refuse_dangling_pointers()
        pointers = distinct_pointers(self._pointers)
        self._pointers.clear()
        is_new = np.isin(pointers.object, self.roster.created_ids())
        if not is_new.all():
            copy_columns(self._session, "pg_temp.incoming", **pointers.where(~is_new)._asdict())
        self.direct_pointers = pointers if is_new.all() else pointers.where(is_new)
        copy_new_pointers(self._session, self.direct_pointers, may_lock=may_lock)
        self.links = len(is_new)
        self.stored_directly += int(is_new.sum())
        self.waiting += int((~is_new).sum())

    def _checked(self, triple: Any, origin: str) -> writing.Checked:
        checked = tuple_type, key, data = writing.checked_triple(self._types, triple)
        if tuple_type.key == "pointer":
            self._mention(key, origin)
        if tuple_type.data == "pointer":
            self._mention(data, origin)
        elif isinstance(data, str | bytes):
            self._batch_bytes += len(data)
            self.broken_links += (tuple_type.name, key) == ("String", "broken")
        return checked

    def _mention(self, mention: Mention, origin: str) -> None:
        if mention not in self._first_mentions:
            if not isinstance(mention, Handle | Object):
                checked_name(mention)
            self._first_mentions[mention] = origin
            self._batch_mentions[mention] = None

    def _flush(self) -> None:
        self.roster.enrol(self._batch_mentions)
        ids = self.roster.ids
        pointers: list[tuple[int, Attribute, int]] = []
        values: dict[tuple[int, Attribute, Any], None] = {}
        for name, triples in self._batch:
            object_id = ids[name]
            for tuple_type, key, data in triples:
                attribute = (tuple_type, ids[key] if tuple_type.key == "pointer" else key)
                if tuple_type.data == "pointer":
                    pointers.append((object_id, attribute, ids[data]))
                else:
                    values[object_id, attribute, data] = None
        self._intern([attribute for rows in (pointers, values) for _, attribute, _ in rows])
        if pointers:
            sources, attributes, targets = zip(*pointers, strict=True)
            numbers = np.array([self._attributes[attribute] for attribute in attributes], np.int32)
            self._pointers.append(Pointers(np.array(sources), numbers, np.array(targets)))
        self._copy_values(list(values))
        self._batch, self._batch_mentions = [], {}
        self._batch_triples = self._batch_bytes = 0

    def _copy_values(self, values: list[tuple[int, Attribute, Any]]) -> None:
        direct, waiting = [], []
        for object_id, attribute, data in values:
            cells = writing.by_kind(attribute[0].data, data, writing.VALUE_KINDS)
            row = (object_id, self._attributes[attribute], *cells)
            if object_id in self.roster.created and object_id not in self._has_values:
                direct.append(row)
            else:
                waiting.append((*row, fingerprint(data)))
        self._has_values.update(row[0] for row in direct)
        self._copy(f"hyperfile.value_triples ({_VALUE_COLUMNS})", direct)
        self._copy(f"pg_temp.incoming ({_VALUE_COLUMNS}, fingerprint)", waiting)
        self.stored_directly += len(direct)
        self.waiting += len(waiting)

    def _copy(self, destination: str, rows: list[tuple[Any, ...]]) -> None:
        if rows:
            types = (*_VALUE_TYPES, "bytea")[: len(rows[0])]
            with self._session.copy(
                f"COPY {destination} FROM STDIN (FORMAT binary)", types
            ) as copy:
                for row in rows:
                    copy.write_row(row)

    def _intern(self, attributes: list[Attribute]) -> None:
        unknown = [item for item in dict.fromkeys(attributes) if item not in self._attributes]
        if unknown:
            self._attributes |= intern(self._session, unknown)

    def _refuse_dangling_pointers(self) -> None:
        created = self.roster.created_ids()
        ids = set(created[~np.isin(created, self.defined)].tolist())
        if not ids:
            return
        undefined = [mention for mention in self._first_mentions if self.roster.ids[mention] in ids]
        first = undefined[0]
        if isinstance(first, Handle):
            reason = f"no object has the id {first.number}"
        else:
            objects.delete(self._session, [Object(self.roster.ids[name]) for name in undefined])
            reason = objects.why_missing(self._session, first)
        error = NotFoundError(f"a pointer leads nowhere: {reason}")
        raise _located(error, self._first_mentions[first])


def _located(error: HyperFileError, origin: str) -> HyperFileError:
    return InputError(f"{origin}: {error}") if origin else error
