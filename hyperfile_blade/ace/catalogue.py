"""The summaries that a database has, and their statistics."""

from dataclasses import dataclass, fields
from datetime import datetime
from typing import NamedTuple

from hyperfile_blade.errors import DataError, NotFoundError, did_you_mean
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.values import checked_text, describe

# With the suffix of a view, it must fit a PostgreSQL identifier.
_MOST_NAME_BYTES = 55
_MOST_LISTED = 30


@dataclass(frozen=True)
class AceSummary:
    """As in the view `ace_summaries`. It has either a key, or a table and two columns."""

    name: str
    key: str | None
    source_table: str | None
    source_column: str | None
    target_column: str | None
    packed: bool
    two_sided: bool
    overlap: bool
    exclusive_weight: float
    levels: int
    built_at: datetime
    has_regions: bool = False


class Entry(NamedTuple):
    """A row of the table `summaries`."""

    id: int
    name: str
    attribute: int | None = None
    packed: bool = False
    two_sided: bool = False
    overlap: bool = False
    exclusive_weight: float = 1
    most_levels: int = 1
    source_table: str | None = None
    source_column: str | None = None
    target_column: str | None = None


def described(session: Session) -> list[AceSummary]:
    columns = ", ".join(["summary", *list(AceSummary.__annotations__)[1:-1]])
    divided = "EXISTS (SELECT FROM hyperfile.region_labels r WHERE r.summary = s.summary)"
    rows = session.rows(f"SELECT {columns}, {divided} FROM hyperfile.ace_summaries s ORDER BY 1")
    return [AceSummary(*row) for row in rows]


def entries(session: Session) -> dict[str, Entry]:
    rows = session.rows(
        f"SELECT {', '.join(Entry._fields)} FROM hyperfile.summaries "
        "WHERE name IS NOT NULL ORDER BY name"
    )
    return {row[1]: Entry(*row) for row in rows}


def get(session: Session, name: str) -> Entry:
    known = entries(session)
    if not isinstance(name, str) or name not in known:
        hint = f"; there are {listed(list(known))}" if known else "; none has been built yet"
        raise NotFoundError(f"no summary is named {describe(name)}{hint}")
    return known[name]


def check_new_name(session: Session, name: str) -> None:
    if not isinstance(name, str) or not 0 < len(checked_text(name).encode()) <= _MOST_NAME_BYTES:
        raise DataError(
            f"a summary's name is a string of 1 to {_MOST_NAME_BYTES} bytes, not {describe(name)}"
        )
    if name in entries(session):
        raise DataError(f"a summary named {name!r} exists already; refresh it, or drop it first")


def reserve_id(session: Session) -> int:
    reserved: int = session.value(
        "SELECT nextval(pg_get_serial_sequence('hyperfile.summaries', 'id'))"
    )
    return reserved


def add(session: Session, entry: Entry) -> None:
    check_new_name(session, entry.name)
    places = ", ".join(f"${number}" for number in range(1, len(entry) + 1))
    session.execute(
        f"INSERT INTO hyperfile.summaries ({', '.join(Entry._fields)}) "
        f"OVERRIDING SYSTEM VALUE VALUES ({places})",
        *entry,
    )


def link_attribute(session: Session, key: str) -> int:
    if not isinstance(key, str):
        raise DataError(f"a link's key is a string, not {describe(key)}")
    verb = "intern" if key == "member" else "find"  # The key of sets is known before its first use.
    found: int | None = session.value(
        f"SELECT hyperfile.{verb}_attribute('Pointer', $1, NULL, NULL, NULL)", checked_text(key)
    )
    if found is None:
        rows = session.rows("SELECT key_string FROM hyperfile.attributes WHERE type = 1")
        keys = sorted({"member", *(row[0] for row in rows)})
        raise NotFoundError(
            f"no link has the key {describe(key)}; the known keys are {listed(keys)}"
            + did_you_mean(key, keys)
        )
    return found


def commonest_key(session: Session) -> str:
    key: str | None = session.value(
        "SELECT key FROM hyperfile.links WHERE key IS NOT NULL "
        "GROUP BY key ORDER BY count(*) DESC, key LIMIT 1"
    )
    if key is None:
        raise NotFoundError("there are no links to summarise; import or track something first")
    return key


def level_ids(session: Session, entry: Entry) -> list[int]:
    """The id under which each zoom level's rows are stored, finest first."""
    rows = session.rows(
        "SELECT id FROM hyperfile.summaries WHERE base = $1 ORDER BY level", entry.id
    )
    return [entry.id, *(row[0] for row in rows)]


def listed(names: list[str]) -> str:
    rest = len(names) - _MOST_LISTED
    shown = ", ".join(map(describe, names[:_MOST_LISTED]))
    return f"{shown} and {rest:,} more" if rest > 0 else shown


@dataclass(frozen=True)
class AceStatistics:
    """A row of the view `ace_statistics`. A figure is None where it has no meaning."""

    summary: str
    nodes: int
    links: int
    clusters: int
    memberships: int
    aggregation_links: int
    inclusive_links: int
    exclusive_links: int
    link_fraction: float | None
    exception_fraction: float | None
    clean_block_fraction: float | None
    size: int
    reduction: float | None
    cost: float
    built_cost: float
    drift: float
    summary_bytes: int
    plain_bytes: int | None
    predicted_clusters: float | None
    predicted_size: float | None
    predicted_reduction: float | None


def statistics(session: Session, name: str) -> AceStatistics:
    columns = ", ".join(field.name for field in fields(AceStatistics))
    sql = f"SELECT {columns} FROM hyperfile.ace_statistics WHERE summary = $1"
    with session.snapshot(), session.without_jit():
        get(session, name)
        return AceStatistics(*session.rows(sql, name, prepare=False)[0])
