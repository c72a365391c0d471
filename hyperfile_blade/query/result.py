"""A query's result."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from hyperfile_blade.backends.arguments import Members
from hyperfile_blade.errors import NotFoundError, did_you_mean
from hyperfile_blade.hil import plan
from hyperfile_blade.query import conversions
from hyperfile_blade.query.answer_reader import Fetcher, Values
from hyperfile_blade.values import Object, Triple

if TYPE_CHECKING:
    import networkx
    import pandas


class Retrieved(NamedTuple):
    """A value from `->name`. A basic filter over something unstored gives no object."""

    object: Object | None
    value: Any


class Result:
    """A set of triples, whose members are the objects that those triples point to.

    The members are fixed when the query runs, and only their ids are held. Names, triples and
    values are read when they are asked for.
    """

    def __init__(
        self,
        fetcher: Fetcher,
        engine: str,
        stored: Object | None = None,
        *,
        warn: Callable[[], list[str]] = list,
    ) -> None:
        self._warn = warn
        self.engine = engine
        self.stored = stored
        # Not empty only for a partial result, which is as if these sites held no objects.
        self.missing_sites = fetcher.missing_sites
        self._fetcher = fetcher
        self._plan = fetcher.plan
        self._ids = fetcher.answer.sets[fetcher.plan.members]

    @property
    def is_set(self) -> bool:
        """Whether it can hold only `(Pointer, "member", x)` triples, as after a set filter."""
        return self._plan.triples.others is None

    @property
    def retrieved(self) -> tuple[str, ...]:
        """The names after `->` in the query's selectors."""
        return tuple(self._plan.query.mentions.retrieved)

    @cached_property
    def warnings(self) -> list[str]:
        """What the query probably does not mean, such as a key that nothing has."""
        return self._warn()

    def __len__(self) -> int:
        return len(self._ids)

    def __iter__(self) -> Iterator[Object]:
        """The members in order of name, with unnamed ones last."""
        for batch in self._fetcher.in_name_order(self._ids):
            yield from batch

    def __contains__(self, item: object) -> bool:
        if isinstance(item, str):
            return self._fetcher.has_member(item)
        return isinstance(item, Object) and item.id in self._ids

    def __repr__(self) -> str:
        lacking = f", partial: without {', '.join(self.missing_sites)}" * bool(self.missing_sites)
        return f"<Result with {len(self):,} members{lacking}>"

    def names(self) -> list[str]:
        """The sorted names of the members that have one."""
        return [member.name for member in self if member.name is not None]

    def triples(self) -> list[Triple]:
        return list(self.iter_triples())

    def iter_triples(self) -> Iterator[Triple]:
        return self._fetcher.triples()

    def values(self, name: str) -> list[Retrieved]:
        """The values that `->name` collected, each with its object."""
        if name not in self.retrieved:
            hint = did_you_mean(name, self.retrieved) or f"; put ->{name} in a selector"
            raise NotFoundError(f"the query retrieves nothing as {name!r}{hint}")
        return [Retrieved(owner, value) for owner, found in self.rows() for value in found[name]]

    def rows(self) -> Iterator[tuple[Object | None, Values]]:
        """Each object with its values by name, a batch at a time."""
        retrievals = self._plan.retrievals
        if not retrievals or any(isinstance(item, plan.FromObjects) for item in retrievals):
            for batch in self._fetcher.in_name_order(self._ids):
                yield from zip(batch, self._fetcher.member_values(batch), strict=True)
        yield from self._fetcher.owner_values()

    def to_networkx(self, key: str | None = None) -> "networkx.DiGraph[Any]":
        """The members and the links among them, with this key or with any."""
        return conversions.to_networkx(self._fetcher, self.rows(), self._ids, key)

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each member with a column for each retrieved name, or a row for each triple."""
        if self.is_set or self.retrieved:
            return conversions.rows_to_pandas(self.rows(), self.retrieved)
        return conversions.triples_to_pandas(self.iter_triples())


def as_parameter(value: Any) -> Any:
    return Members(value._ids) if isinstance(value, Result) else value
