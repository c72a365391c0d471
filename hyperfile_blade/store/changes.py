"""The change log, as a cache reads it. sql/store/log_position.sql has the proof."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

# Beyond this many changed objects, reading everything again is as quick.
_MAX_CATCH_UP = 50_000


class Position(NamedTuple):
    """A state of one database, which any connection can compare with what it sees."""

    log: str  # Tells this server, database and filling of the tables from any other.
    place: str

    @property
    def is_provable(self) -> bool:
        """If not, nothing that is read here can be used for another query."""
        return bool(self.place)

    @property
    def database(self) -> str:
        """The part of the log's identity that outlasts a change to the tables' triggers."""
        return self.log.rpartition("/")[0]

    def follows(self, other: "Position") -> bool:
        """Whether this surely sees all that the other saw. It only guides a choice of position."""
        if self.log != other.log or not (self.place and other.place):
            return False
        horizon, running, seen = _parts(self.place)
        their_horizon, their_running, their_seen = _parts(other.place)
        unseen = any(started < their_horizon for started in running - their_running)
        # A standby lists no running transaction, and has seen only what is committed.
        sees_their_writes = seen >= their_seen or not their_running
        return horizon >= their_horizon and not unseen and sees_their_writes


@lru_cache(maxsize=128)
def _parts(place: str) -> tuple[int, set[int], set[int]]:
    horizon, *lists = place.split(" ")
    running, seen = ({int(n) for n in each.strip("{}").split(",") if n} for each in lists)
    return int(horizon), running, seen


BEFORE_EVERYTHING = Position("", "")


@dataclass(eq=False)
class Era:
    """A stretch of the log without changes. Whatever was read during it is true at its end."""

    number: int
    position: Position


class Watch:
    """The position that a cache has been told of last."""

    def __init__(self) -> None:
        self.era = Era(0, BEFORE_EVERYTHING)

    def advance(self, position: Position, *, is_unchanged: bool) -> None:
        if is_unchanged:
            self.era.position = position
        else:
            self.era = Era(self.era.number + 1, position)


LOG = "coalesce(hyperfile.log_identity(), gen_random_uuid()::text)"


def here(in_transaction: str = "true") -> str:
    """A FROM item with the statement's own position. The functions below need it in scope."""
    return f"hyperfile.log_position({in_transaction}::boolean) here"


def changed_since(log: str, place: str, most: int = _MAX_CATCH_UP) -> str:
    """From placeholders for a position: the objects that have changed, or NULL if any might."""
    return f"hyperfile.changed_between({log}::text, {place}::text, here.log, here.place, {most})"


def report(log: str, place: str) -> str:
    """One column for `read_report`."""
    return f"concat_ws('|', here.log, here.place, {changed_since(log, place, 0)})"


def read_report(column: str) -> tuple[Position, bool]:
    """The statement's position, and whether nothing has changed since the one asked about."""
    log, place, *changed = column.split("|")
    return Position(log, place), bool(changed)


def unchanged_since(log: str, place: str, in_transaction: str = "true") -> str:
    """An SQL condition that stands by itself."""
    return f"(SELECT {changed_since(log, place, 0)} IS NOT NULL FROM {here(in_transaction)})"
