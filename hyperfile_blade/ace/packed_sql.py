"""Packed links as a `LinkSource`: read as clusters instead of one by one."""

from typing import TYPE_CHECKING

from hyperfile_blade.backends.sql.conditions import Matcher
from hyperfile_blade.hil.checked import Links
from hyperfile_blade.hil.conditions import POINTER, Field, Match
from hyperfile_blade.postgres.arrays import Ids
from hyperfile_blade.postgres.builder import both

if TYPE_CHECKING:
    from hyperfile_blade.backends.memory.entries import LinkArrays
    from hyperfile_blade.backends.memory.node_numbers import Numbering


class PackedLinks:
    def serves(self, match: Match, field: Field) -> bool:
        """Whether these are all the `Pointer` links with one key."""
        is_whole_key = (match, field) == (Match(POINTER, match.key[:1]), "data")
        return is_whole_key and not match.bindings and [c.operator for c in match.key] == ["="]

    def relations(self, matcher: Matcher, match: Match) -> list[str]:
        """Stored links, then a packed summary's members, blocks and exclusions."""
        attribute = _attribute(matcher, match)
        return [
            f"SELECT {first}::bigint AS object, {second}::bigint AS target FROM "
            f"hyperfile.{relation} WHERE attribute = {attribute}"
            for relation, first, second in (
                ("pointer_triples", "object", "target"),
                ("packed_membership", "object", "cluster"),
                ("packed_aggregation", "source_cluster", "target_cluster"),
                ("packed_exclusive", "object", "target"),
            )
        ]

    def arrays(self, relations: list[tuple[Ids, Ids]], numbering: "Numbering") -> "LinkArrays":
        from hyperfile_blade.ace.packed_arrays import link_arrays  # It loads Numba.

        return link_arrays(relations, numbering)

    def follow(self, matcher: Matcher, links: Links, objects: str) -> str:
        """Expands each cluster once for all the objects.

        A member of a cluster is reached if more of them have an aggregation link to that cluster
        than have an exclusive link to the member.
        """
        here, there = ("target", "source") if links.backward else ("source", "target")
        near, far = ("target", "object") if links.backward else ("object", "target")
        attribute = _attribute(matcher, links.match)
        packed = f"hyperfile.summaries WHERE attribute = {attribute} AND packed"
        summary = f"(SELECT id FROM {packed} AND NOT overlap)"
        frontier = f"ANY(ARRAY({objects}))"
        # "+ 0" keeps the planner off the indexes that start with the summary, which find too much.
        return f"""\
SELECT {far} AS object FROM hyperfile.pointer_triples
WHERE {near} = {frontier} AND attribute = {attribute}
UNION ALL
SELECT object FROM (
  SELECT m.object, block.covering AS weight FROM (
    SELECT b.cluster, sum(level_cluster.size) AS covering FROM (
      SELECT cluster, count(*) AS size FROM hyperfile.summary_members
      WHERE object = {frontier} AND summary + 0 = {summary} GROUP BY cluster
    ) level_cluster, LATERAL (
      SELECT {there}_cluster AS cluster FROM hyperfile.summary_blocks
      WHERE summary = {summary} AND {here}_cluster = level_cluster.cluster OFFSET 0
    ) b GROUP BY b.cluster
  ) block, LATERAL (
    SELECT object FROM hyperfile.summary_members
    WHERE summary = {summary} AND cluster = block.cluster OFFSET 0
  ) m
  UNION ALL
  SELECT {there}, -1 FROM hyperfile.summary_exclusive
  WHERE {here} = {frontier} AND summary + 0 = {summary}
) balance GROUP BY object HAVING sum(weight) > 0
UNION ALL
SELECT {there} FROM hyperfile.summary_covered
WHERE EXISTS (SELECT FROM {packed} AND overlap) AND packed AND attribute = {attribute}
  AND {here} = {frontier}"""


def _attribute(matcher: Matcher, match: Match) -> str:
    keys = both(matcher.key_filters(match, "a", "a", indexed=True))
    return f"(SELECT id FROM hyperfile.attributes a WHERE {keys})"
