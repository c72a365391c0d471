"""One level of a closure over packed links, expanding each cluster once instead of once per link.

A member of a cluster is reached if more of the level's objects have an aggregation link to that
cluster than have an exclusive link to the member. The query is right whether or not anything is
packed when it runs.
"""

from hyperfile_blade.engines.anchored import exact_operand
from hyperfile_blade.engines.sql.matching import Matcher, both
from hyperfile_blade.hil.checked import Links
from hyperfile_blade.hil.conditions import POINTER


def serves(links: Links) -> bool:
    return links.match.type == POINTER and exact_operand(links.match, "key") is not None


def follow(matcher: Matcher, links: Links, objects: str) -> str:
    """Like `Matcher.follow`."""
    here, there = ("target", "source") if links.backward else ("source", "target")
    near, far = ("target", "object") if links.backward else ("object", "target")
    keys = both(matcher.key_filters(links.match, "a", "a", indexed=True))
    attribute = f"(SELECT id FROM hyperfile.attributes a WHERE {keys})"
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
