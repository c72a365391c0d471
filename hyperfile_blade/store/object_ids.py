"""The objects that a bulk load mentions, found or created a batch at a time."""

import json
from collections.abc import Iterable, Mapping, Sequence
from itertools import repeat

import numpy as np

from hyperfile_blade.errors import DataError, RetryError
from hyperfile_blade.postgres.arrays import NO_IDS, Ids, packed, unpack
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import objects
from hyperfile_blade.store.records import Handle
from hyperfile_blade.values import Object

Mention = str | Handle | Object

_CREATE = f"""
WITH made AS (
    INSERT INTO hyperfile.objects (name) SELECT json_array_elements_text($1::json) RETURNING id
)
SELECT {packed("id")} FROM made
"""


class Roster:
    def __init__(self, session: Session, known_handles: Mapping[Handle, int]) -> None:
        self.ids: dict[Mention, int] = {}
        self.handles: list[Handle] = []
        self._made: list[Ids] = []
        self._session = session
        self._known_handles = known_handles

    def enrol(self, mentions: Iterable[Mention]) -> None:
        """Give each of these distinct mentions an entry in `ids`."""
        unknown = [mention for mention in mentions if mention not in self.ids]
        names = [mention for mention in unknown if isinstance(mention, str)]
        if names:
            self.ids.update(zip(names, self._find_or_create(names).tolist(), strict=True))
        if len(names) == len(unknown):
            return
        stored = [mention for mention in unknown if isinstance(mention, Object)]
        if stored:
            found = objects.ids_of(self._session, stored)
            self.ids.update((mention, found[mention]) for mention in stored)
        handles = [mention for mention in unknown if isinstance(mention, Handle)]
        self.handles += handles
        self.ids.update((h, self._known_handles[h]) for h in handles if h in self._known_handles)
        unnamed = [handle for handle in handles if handle not in self.ids]
        self.ids.update(zip(unnamed, self._create([None] * len(unnamed)).tolist(), strict=True))

    def ids_of_names(self, names: Sequence[str], *, remember: bool) -> Ids:
        """Like `enrol`, but quicker for the many distinct names of an edge list."""
        ids = np.zeros(len(names), np.int64)
        if self.ids:
            # Each look-up in a large dictionary misses the processor's cache, so there is only one.
            ids = np.fromiter(map(self.ids.get, names, repeat(0)), np.int64, len(names))
            names = [names[position] for position in np.flatnonzero(ids == 0).tolist()]
        ids[ids == 0] = found = self._find_or_create(names)
        if remember:
            self.ids.update(zip(names, found.tolist(), strict=True))
        return ids

    def created_ids(self) -> Ids:
        """In ascending order."""
        if len(self._made) > 1:
            self._made = [np.sort(np.concatenate(self._made), kind="stable")]
        return self._made[0] if self._made else NO_IDS

    def _find_or_create(self, names: Sequence[str]) -> Ids:
        ids = np.array(objects.look_up(self._session, names)[0], np.int64)
        missing = np.flatnonzero(ids == 0).tolist()
        # Sorted names fill their index from left to right, which is quicker and leaves it smaller.
        missing.sort(key=names.__getitem__)
        ids[missing] = self._create([names[position] for position in missing])
        return ids

    def _create(self, names: Sequence[str | None]) -> Ids:
        if not names:
            return NO_IDS
        listed = json.dumps(names, ensure_ascii=False)
        try:
            made = np.sort(unpack(self._session.value(_CREATE, listed)))
        except DataError as error:
            raise RetryError(
                f"another writer has just created an object; retry ({error})"
            ) from error
        self._made.append(made)
        return made
