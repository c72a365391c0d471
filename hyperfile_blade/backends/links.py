"""How a feature offers a quicker way to read links than as triples, which are always right."""

from typing import TYPE_CHECKING, Protocol, runtime_checkable

from hyperfile_blade.backends.sql.conditions import Matcher
from hyperfile_blade.hil.checked import Links
from hyperfile_blade.hil.conditions import Field, Match
from hyperfile_blade.postgres.arrays import Ids

if TYPE_CHECKING:
    from hyperfile_blade.backends.memory.entries import LinkArrays
    from hyperfile_blade.backends.memory.node_numbers import Numbering


@runtime_checkable
class LinkSource(Protocol):
    """Its queries must find all the links that it serves, even while the feature is not in use."""

    def serves(self, match: Match, field: Field) -> bool: ...

    def follow(self, matcher: Matcher, links: Links, objects: str) -> str:
        """Like `Matcher.follow`, for one level of a closure."""

    def relations(self, matcher: Matcher, match: Match) -> list[str]:
        """Queries with the columns `object` and `target`. The first gives plain links."""

    def arrays(self, relations: list[tuple[Ids, Ids]], numbering: "Numbering") -> "LinkArrays":
        """The links that the rows of those queries stand for."""
