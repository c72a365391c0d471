"""A summary's statistics."""

from dataclasses import dataclass, fields

from hyperfile_blade.ace import catalogue
from hyperfile_blade.postgres.session import Session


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
        catalogue.get(session, name)
        return AceStatistics(*session.rows(sql, name, prepare=False)[0])
