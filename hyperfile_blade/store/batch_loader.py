"""Takes in a stream of records, a batch at a time, and gives their objects and keys ids."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from hyperfile_blade.errors import DataError, HyperFileError, InputError, NotFoundError
from hyperfile_blade.kinds import TupleType
from hyperfile_blade.postgres.arrays import NO_IDS, Ids
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import link_triples, objects, triple_writer, tuple_types
from hyperfile_blade.store.attributes import Attribute, intern
from hyperfile_blade.store.batch import Batch
from hyperfile_blade.store.link_load import by_age
from hyperfile_blade.store.link_value_load import LinkValues
from hyperfile_blade.store.object_ids import Mention, Roster
from hyperfile_blade.store.pointers import NO_POINTERS, Pointers, distinct_pointers
from hyperfile_blade.store.records import Handle, LinkBatch, Record
from hyperfile_blade.store.value_load import ValueLoad
from hyperfile_blade.values import Object, checked_name, checked_text


class Staging:
    def __init__(self, session: Session, known_handles: Mapping[Handle, int]) -> None:
        self.roster = Roster(session, known_handles)
        self.is_result: dict[Mention, bool] = {}
        self.links = self.broken_links = 0
        self.direct_pointers = self.waiting_pointers = NO_POINTERS
        self.link_values = LinkValues(session, self._ids_of)
        self._session = session
        self._types = tuple_types.all_types(session)
        self._attributes: dict[Attribute, int] = {}
        self._first_mentions: dict[Mention, str] = {}
        self._linked = self._numbered = NO_IDS
        self._pointers: list[Pointers] = []
        self._batch = Batch()
        self.values = ValueLoad(session)

    def add_type(self, tuple_type: TupleType) -> None:
        tuple_types.define_type(self._session, tuple_type)
        self._types = tuple_types.all_types(self._session)
        self._batch.forget_keys()

    def add_record(self, record: Record) -> None:
        try:
            self._mention(record.name, record.origin)
            for triple in self._batch.add_usual(record.name, record.triples, self._first_mentions):
                self._add_triple(record, triple)
        except (DataError, NotFoundError) as error:
            raise _located(error, record.origin) from None
        self.is_result[record.name] = record.is_result
        if self._batch.is_full:
            self._flush()

    def add_links(self, batch: LinkBatch) -> None:
        attribute = (tuple_types.BUILT_IN["Pointer"], checked_text(batch.key))
        self._ids_of([attribute])
        ids = self.roster.ids_of_names(batch.names, remember=batch.earlier is None)
        self._linked = _distinct(self._linked, ids)
        if batch.earlier is not None:
            ids = self._numbered = np.concatenate([self._numbered[: batch.earlier], ids])
        attributes = np.full(len(batch.sources), self._attributes[attribute], np.int32)
        self._pointers.append(Pointers(ids[batch.sources], attributes, ids[batch.targets]))
        for column in batch.columns:
            self.link_values.add_column(self._types, self._pointers[-1], column)

    @property
    def is_empty(self) -> bool:
        return not (self.is_result or len(self._linked))

    @cached_property
    def defined(self) -> Ids:
        """The objects that the stream held, rather than only pointed to."""
        recorded = np.fromiter(map(self.roster.ids.__getitem__, self.is_result), np.int64)
        return _distinct(recorded, self._linked)

    def finish(self) -> None:
        self._flush()
        self._refuse_dangling_pointers()
        pointers = distinct_pointers(self._pointers)
        self.links = len(pointers.object)
        self.direct_pointers, self.waiting_pointers = by_age(pointers, self.roster.created_ids())

    def referred(self) -> tuple[Ids, Ids]:
        """Every object and attribute that was mentioned."""
        objects = np.fromiter(self.roster.ids.values(), np.int64)
        attributes = np.fromiter(self._attributes.values(), np.int64)
        return _distinct(objects, self._linked), _distinct(attributes)

    def _add_triple(self, record: Record, triple: Any) -> None:
        has_own = link_triples.has_own(triple)
        own = link_triples.own_triples(self._types, triple) if has_own else ()
        checked = triple_writer.checked_triple(self._types, triple[:3] if has_own else triple)
        tuple_type, key, data = checked
        position = self._batch.position_of((tuple_type, key))
        if tuple_type.key == "pointer":
            self._mention(key, record.origin)
        elif key == "broken" and tuple_type.name == "String":
            self.broken_links += 1
        elif tuple_type.key == "string":
            self._batch.remember_key(triple[0], key, tuple_type.data, position)
        if tuple_type.data == "pointer":
            self._mention(data, record.origin)
        self._batch.add(record.name, position, tuple_type.data, data)
        for one in own:
            self._batch.add_to_link(record.name, checked, one)

    def _mention(self, mention: Mention, origin: str) -> None:
        if mention not in self._first_mentions:
            if not isinstance(mention, (Handle, Object)):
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
        numbers = np.fromiter(map(self._attributes.__getitem__, attributes), np.int64)
        if batch.pointers.data:
            sources, targets = (
                np.fromiter(map(ids.__getitem__, column), np.int64)
                for column in (batch.pointers.owners, batch.pointers.data)
            )
            keys = numbers.astype(np.int32)[batch.pointers.attributes]
            self._pointers.append(Pointers(sources, keys, targets))
        self.values.add(batch, ids, numbers, self.roster.created_ids())
        self.link_values.add_rows([(ids[a], key, ids[b], own) for a, key, b, own in batch.of_links])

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


def _distinct(*parts: Ids) -> Ids:
    ids = np.sort(np.concatenate(parts))
    return np.delete(ids, np.flatnonzero(np.diff(ids) == 0))


def _located(error: HyperFileError, origin: str) -> HyperFileError:
    return InputError(f"{origin}: {error}") if origin else error
