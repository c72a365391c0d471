"""Takes in a stream of records, a batch at a time.

Triples of objects that this load created go straight into the store. The others wait in the
temporary table `incoming`, to be compared with what is there.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from hyperfile_blade.errors import DataError, HyperFileError, InputError, NotFoundError
from hyperfile_blade.kinds import KINDS, VALUE_KINDS, Kind, TupleType, each, fingerprint
from hyperfile_blade.postgres.arrays import Ids, copy_columns
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import link_triples, objects, triple_writer, tuple_types
from hyperfile_blade.store.attributes import Attribute, intern
from hyperfile_blade.store.batch import Batch, Columns
from hyperfile_blade.store.link_load import copy_new_pointers
from hyperfile_blade.store.link_value_load import LinkValues
from hyperfile_blade.store.object_ids import Mention, Roster
from hyperfile_blade.store.pointers import NO_POINTERS, Pointers, distinct_pointers
from hyperfile_blade.store.records import Handle, LinkBatch, Record
from hyperfile_blade.values import Object, checked_name, checked_text

_VALUE_COLUMNS = f"object, attribute, {each(VALUE_KINDS)}"
_VALUE_TYPES = ("int8", "int4", *(KINDS[kind].sql_type for kind in VALUE_KINDS))
_CREATE_INCOMING = f"""
CREATE TEMPORARY TABLE incoming (
    object bigint NOT NULL, target bigint NOT NULL DEFAULT 0, attribute integer NOT NULL,
    fingerprint bytea NOT NULL DEFAULT '', {each(VALUE_KINDS, "{column} {sql_type}")}
) ON COMMIT DROP;
ALTER TABLE pg_temp.incoming ALTER string SET STORAGE EXTERNAL, ALTER blob SET STORAGE EXTERNAL
"""


class Staging:
    def __init__(self, session: Session, known_handles: Mapping[Handle, int]) -> None:
        self.roster = Roster(session, known_handles)
        self.is_result: dict[Mention, bool] = {}
        self.links = self.broken_links = self.stored_directly = self.waiting = 0
        self.direct_pointers = self.waiting_pointers = NO_POINTERS
        self.link_values = LinkValues(session, self._ids_of)
        self._session = session
        self._types = tuple_types.all_types(session)
        self._attributes: dict[Attribute, int] = {}
        self._first_mentions: dict[Mention, str] = {}
        self._has_values: set[int] = set()
        self._linked: list[Ids] = []
        self._pointers: list[Pointers] = []
        self._batch = Batch()
        session.execute(_CREATE_INCOMING)

    def add_type(self, tuple_type: TupleType) -> None:
        tuple_types.define_type(self._session, tuple_type)
        self._types = tuple_types.all_types(self._session)

    def add_record(self, record: Record) -> None:
        try:
            self._mention(record.name, record.origin)
            for triple in record.triples:
                if link_triples.has_own(triple):
                    self._add_link(record, triple)
                else:
                    self._batch.add(record.name, self._checked(triple, record.origin))
        except (DataError, NotFoundError) as error:
            raise _located(error, record.origin) from None
        self.is_result[record.name] = record.is_result
        if self._batch.is_full:
            self._flush()

    def add_links(self, batch: LinkBatch) -> None:
        attribute = (tuple_types.BUILT_IN["Pointer"], checked_text(batch.key))
        self._ids_of([attribute])
        ids = self.roster.ids_of_names(batch.names)
        self._linked.append(ids)
        attributes = np.full(len(batch.sources), self._attributes[attribute], np.int32)
        self._pointers.append(Pointers(ids[batch.sources], attributes, ids[batch.targets]))
        for column in batch.columns:
            self.link_values.add_column(self._types, self._pointers[-1], column)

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
        created = self.roster.created_ids()
        is_new = np.isin(pointers.object, created)
        if not is_new.all():
            self.waiting_pointers = pointers.where(~is_new)
            copy_columns(self._session, "pg_temp.incoming", **self.waiting_pointers._asdict())
        self.direct_pointers = pointers if is_new.all() else pointers.where(is_new)
        copy_new_pointers(self._session, self.direct_pointers, created, may_lock=may_lock)
        self.links = len(is_new)
        self.stored_directly += int(is_new.sum())
        self.waiting += int((~is_new).sum())

    def _add_link(self, record: Record, triple: Any) -> None:
        own = link_triples.own_triples(self._types, triple)
        link = self._checked(triple[:3], record.origin)
        self._batch.add(record.name, link)
        for one in own:
            self._batch.add_to_link(record.name, link, one)

    def _checked(self, triple: Any, origin: str) -> triple_writer.Checked:
        checked = tuple_type, key, data = triple_writer.checked_triple(self._types, triple)
        if tuple_type.key == "pointer":
            self._mention(key, origin)
        if tuple_type.data == "pointer":
            self._mention(data, origin)
        elif key == "broken" and tuple_type.name == "String":
            self.broken_links += 1
        return checked

    def _mention(self, mention: Mention, origin: str) -> None:
        if mention not in self._first_mentions:
            if not isinstance(mention, Handle | Object):
                checked_name(mention)
            self._first_mentions[mention] = origin
            self._batch.mentions.append(mention)

    def _flush(self) -> None:
        batch, self._batch = self._batch, Batch()
        self.roster.enrol(batch.mentions)
        ids = self.roster.ids
        attributes = [
            (tuple_type, ids[key] if tuple_type.key == "pointer" else key)
            for tuple_type, key in batch.attributes
        ]
        self._ids_of(attributes)
        numbers = [self._attributes[attribute] for attribute in attributes]
        if batch.pointers.data:
            sources, targets = (
                np.fromiter(map(ids.__getitem__, column), np.int64)
                for column in (batch.pointers.owners, batch.pointers.data)
            )
            keys = np.array(numbers, np.int32)[batch.pointers.attributes]
            self._pointers.append(Pointers(sources, keys, targets))
        kinds = {number: a[0].data for number, a in zip(numbers, attributes, strict=True)}
        self._copy_values(batch.values, numbers, kinds)
        self.link_values.add_rows([(ids[a], key, ids[b], own) for a, key, b, own in batch.of_links])

    def _copy_values(self, values: Columns, numbers: list[int], kinds: dict[int, Kind]) -> None:
        owners = map(self.roster.ids.__getitem__, values.owners)
        triples = zip(owners, map(numbers.__getitem__, values.attributes), values.data, strict=True)
        direct, waiting = [], []
        for object_id, attribute, data in dict.fromkeys(triples):
            cells = triple_writer.by_kind(kinds[attribute], data, VALUE_KINDS)
            row = (object_id, attribute, *cells)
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

    def _ids_of(self, attributes: list[Attribute]) -> Mapping[Attribute, int]:
        unknown = [item for item in dict.fromkeys(attributes) if item not in self._attributes]
        if unknown:
            self._attributes |= intern(self._session, unknown)
        return self._attributes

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
