"""A query's result."""

from collections import namedtuple
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

from hyperfile_blade.backends.arguments import Members
from hyperfile_blade.errors import NotFoundError, did_you_mean
from hyperfile_blade.hil import plan
from hyperfile_blade.query import conversions, data_frames
from hyperfile_blade.query.answer_reader import Fetcher, Values
from hyperfile_blade.query.html_table import html_table
from hyperfile_blade.values import Object, Triple, building

if TYPE_CHECKING:
    import networkx
    import pandas
    import pyarrow


class Retrieved(NamedTuple):
    """A value from `->name`. A basic filter over something unstored gives no object."""

    object: Object | None
    value: Any


# From a pair, with no call in Python for each.
_retrieved: Callable[[tuple[Object, Any]], Any] = partial(tuple.__new__, Retrieved)


class Result:
    """A set of triples, whose members are the objects that those triples point to.

    The members are fixed when the query runs, and only their ids are held. Names, triples and
    values are read when they are asked for. A query with clauses has its rows fixed too.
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
        self._table = fetcher.answer.table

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

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the values in each of `records()`."""
        if self._table is not None:
            return self._table.names
        return "it", *("it2" if name == "it" else name for name in self.retrieved)

    @property
    def row_count(self) -> int | None:
        """How many rows its clauses gave, or None for a query without any."""
        return None if self._table is None else self._table.count

    def __len__(self) -> int:
        return len(self._ids)

    def __iter__(self) -> Iterator[Object]:
        """The members in the order of their first rows, or else by name with unnamed ones last."""
        for batch in self._fetcher.members():
            yield from batch

    def __contains__(self, item: object) -> bool:
        if isinstance(item, str):
            return self._fetcher.has_member(item)
        return isinstance(item, Object) and item.id in self._ids

    def __repr__(self) -> str:
        lacking = f", partial: without {', '.join(self.missing_sites)}" * bool(self.missing_sites)
        rows = "" if self.row_count is None else f"{self.row_count:,} rows and "
        return f"<Result with {rows}{len(self):,} members{lacking}>"

    def _repr_html_(self) -> str:
        return html_table(*self._shown(), [repr(self).strip("<>"), *self.warnings])

    def names(self) -> list[str]:
        """The names of the members that have one, in the order of iteration."""
        return self._fetcher.names()

    def records(self) -> Iterator[Any]:
        """A named tuple for each row, as a stream. A name that Python refuses becomes `_N`."""
        return map(record_class(self.columns)._make, self._cells())

    def triples(self) -> list[Triple]:
        """The triples of the query's value, as a list."""
        return list(self.iter_triples())

    def iter_triples(self) -> Iterator[Triple]:
        """The triples of the query's value, one at a time."""
        return self._fetcher.triples()

    def values(self, name: str) -> list[Retrieved]:
        """The values that `->name` collected, each with its object."""
        if name not in self.retrieved:
            hint = did_you_mean(name, self.retrieved) or f"; put ->{name} in a selector"
            raise NotFoundError(f"the query retrieves nothing as {name!r}{hint}")
        if column := self._fetcher.column(name):
            with building(len(self)):
                return list(map(_retrieved, zip(*column, strict=True)))
        return [Retrieved(owner, value) for owner, found in self.rows() for value in found[name]]

    def rows(self) -> Iterator[tuple[Object | None, Values]]:
        """Each object with its values by name, a batch at a time."""
        retrievals = self._plan.retrievals
        if not retrievals or any(isinstance(item, plan.FromObjects) for item in retrievals):
            yield from self._fetcher.rows()
        yield from self._fetcher.owner_values()

    def to_networkx(self, key: str | None = None) -> "networkx.DiGraph[Any]":
        """The members and the links among them, with this key or with any."""
        return conversions.to_networkx(self._fetcher, self.rows(), self._ids, key)

    def to_pandas(self) -> "pandas.DataFrame":
        """The rows of its clauses. Without any, a row for each member or else for each triple."""
        if self._table is not None:
            return data_frames.to_pandas(self.columns, self._table.rows)
        if self.is_set or self.retrieved:
            return conversions.rows_to_pandas(self.rows(), self.retrieved)
        return conversions.triples_to_pandas(self.iter_triples())

    def to_arrow(self) -> "pyarrow.Table":
        """The records, or the triples if the query gives nothing else."""
        return data_frames.to_arrow(*self._shown())

    def _cells(self) -> Iterable[Sequence[Any]]:
        return map(least_values, self.rows()) if self._table is None else self._table.rows

    def _shown(self) -> tuple[Sequence[str], Iterable[Sequence[Any]]]:
        if self._table is not None or self.is_set or self.retrieved:
            return self.columns, self._cells()
        return Triple._fields, self.iter_triples()


@lru_cache
def record_class(columns: tuple[str, ...]) -> Any:
    return namedtuple("Record", columns, rename=True)


def least_values(row: tuple[Object | None, Values]) -> list[Any]:
    owner, values = row
    return [owner, *(found[0] if found else None for found in values.values())]


def as_parameter(value: Any) -> Any:
    return Members(value._ids) if isinstance(value, Result) else value
