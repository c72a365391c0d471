"""How an object at another site is named and numbered.

A pointer can lead only to a row of its own database. So it leads to a stand-in: an object named
`site://SITE/NAME`. Being no more than a name, that survives every kind of export and import.
"""

import re

import numpy as np

from hyperfile_blade.errors import DataError
from hyperfile_blade.postgres.arrays import NO_IDS, Ids, among
from hyperfile_blade.values import describe

SCHEME = "site://"
# A range, so that the index on names serves it. "0" is the character after "/".
IS_STAND_IN = "(name >= 'site://' AND name < 'site:/0')"
# postgres_fdw would not send IS NOT TRUE.
IS_OWN = f"(name IS NULL OR NOT {IS_STAND_IN})"

# In a query, an id's high bits hold the number of its site, which is 0 for this one.
SITE_SHIFT = 48
# No object has this id.
NOBODY = 0

_SITE_NAME = re.compile(r"[a-z][a-z0-9_-]{0,39}")


def checked_site_name(name: object) -> str:
    if not isinstance(name, str) or not _SITE_NAME.fullmatch(name):
        # It may be a URL in the wrong place, with a password.
        shown = "that" if isinstance(name, str) and set(name) & set(":=@") else describe(name)
        raise DataError(
            f"{shown} cannot name a site: use up to 40 of a-z, 0-9, _ and -, starting with a letter"
        )
    return name


def stand_in_name(site: str, name: str) -> str:
    return f"{SCHEME}{site}/{name}"


def split_stand_in(stand_in: str) -> tuple[str, str]:
    """The site's name and the object's."""
    site, _, name = stand_in[len(SCHEME) :].partition("/")
    return site, name


def distinct(*pieces: Ids) -> Ids:
    """The sorted union. Every set of ids in this package is sorted."""
    ids: Ids = np.sort(np.concatenate([NO_IDS, *pieces]))
    is_first = np.ones(len(ids), bool)
    is_first[1:] = ids[1:] != ids[:-1]
    return ids[is_first]


def somebody(ids: Ids) -> Ids:
    return ids[np.searchsorted(ids, NOBODY, "right") :]


def without(ids: Ids, unwanted: Ids) -> Ids:
    return ids[~among(ids, unwanted)]


class IdMap:
    """A mapping of ids that is read and written an array at a time."""

    def __init__(self) -> None:
        self.keys = self._values = NO_IDS

    def __getitem__(self, keys: Ids) -> Ids:
        return self._values[np.searchsorted(self.keys, keys)]

    def add(self, keys: Ids, values: Ids) -> None:
        """Keys that are there already keep their values."""
        is_new = ~among(keys, self.keys)
        keys = np.concatenate([self.keys, keys[is_new]])
        order = np.argsort(keys, kind="stable")
        self.keys, self._values = keys[order], np.concatenate([self._values, values[is_new]])[order]
