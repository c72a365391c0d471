"""What the store holds, counted exactly."""

from dataclasses import dataclass

from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store.tuple_types import all_types

_BY_ATTRIBUTE = """
SELECT y.name, CASE WHEN y.name = 'Pointer' THEN a.key_string END AS key, sum(used.triples)::bigint
FROM (SELECT attribute, count(*) AS triples FROM hyperfile.all_triples GROUP BY attribute) used
JOIN hyperfile.attributes a ON a.id = used.attribute
JOIN hyperfile.tuple_types y ON y.id = a.type
GROUP BY 1, 2 ORDER BY 3 DESC, 2
"""
_TOTALS = """
SELECT count(*), count(*) FILTER (WHERE is_result), (
    SELECT sum(pg_total_relation_size(oid))::bigint FROM pg_class
    WHERE relnamespace = 'hyperfile'::regnamespace AND relkind = 'r'),
    (SELECT count(*) FROM hyperfile.link_values)
FROM hyperfile.objects
"""


@dataclass(frozen=True)
class Statistics:
    """The size of a store, as `Database.stats` counts it."""

    objects: int
    stored_results: int
    bytes_on_disk: int
    triples_by_type: dict[str, int]
    links_by_key: dict[str, int]
    link_triples: int = 0  # Not among `triples`.

    @property
    def triples(self) -> int:
        """The number of objects' triples, of all types."""
        return sum(self.triples_by_type.values())

    @property
    def links(self) -> int:
        """The number of links, with all keys."""
        return sum(self.links_by_key.values())


def statistics(session: Session) -> Statistics:
    with session.snapshot():
        by_type = dict.fromkeys(all_types(session), 0)
        by_key = {}
        for type_name, key, count in session.rows(_BY_ATTRIBUTE):
            by_type[type_name] = by_type.get(type_name, 0) + count
            if key is not None:
                by_key[key] = count
        objects, stored_results, bytes_on_disk, of_links = session.rows(_TOTALS)[0]
    return Statistics(objects, stored_results, bytes_on_disk, by_type, by_key, of_links)
