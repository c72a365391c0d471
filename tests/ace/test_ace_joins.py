"""Joins to ace_links and to packed links read one object's rows, and give each link once."""

import pytest
from ace_store_helpers import EQUATION, assert_exact, planted

ACE_LINKS = "(SELECT * FROM hyperfile.ace_links WHERE summary = '{}')"
LINKS = "(SELECT * FROM hyperfile.links WHERE key = '{}')"
JOIN = """
SELECT far.name FROM hyperfile.objects near JOIN {} l ON l.{} = near.id
JOIN hyperfile.objects far ON far.id = l.{} WHERE near.name = 'n4.1'
"""


def nodes(plan):
    yield plan
    for child in plan.get("Plans", ()):
        yield from nodes(child)


def rows_read(sql, query):
    """The most that any scan of a large table reads."""
    plan = sql.execute(f"EXPLAIN (ANALYZE, FORMAT JSON) {query}").fetchone()[0][0]["Plan"]
    assert plan["Actual Rows"] >= 1
    return max(
        (node["Actual Rows"] + node.get("Rows Removed by Filter", 0)) * node["Actual Loops"]
        for node in nodes(plan)
        if node.get("Relation Name", "").startswith(("summary_", "pointer_", "objects"))
    )


def test_a_join_reads_only_its_own_rows(db, sql):
    blocks = ((g, i, j) for g in range(400) for i in range(5) for j in range(5))
    db.load_links((f"n{g}.{i}", f"n{(g + 1) % 400}.{j}") for g, i, j in blocks if i or j)
    db.load_links((f"n{g}.1", f"n{g * 7 % 400}.2") for g in range(400))
    db.load_links(((f"n{g}.1", f"n{g * 3 % 401}.1") for g in range(401)), "other")
    sql.execute("CREATE TABLE pairs AS SELECT source, target FROM hyperfile.links")
    db.ace.build("s", "link", effort="fast")
    db.ace.build("t", table="pairs", source="source", target="target", effort="fast")
    for is_packed in (False, True):
        if is_packed:
            db.ace.pack("s")
        sql.execute("ANALYZE")
        for relation in (ACE_LINKS.format("s"), LINKS.format("link"), LINKS.format("other")):
            for ends in (("source", "target"), ("target", "source")):
                assert rows_read(sql, JOIN.format(relation, *ends)) <= 40, (relation, ends)


@pytest.mark.parametrize("is_packed", [False, True])
def test_summaries_of_every_kind_keep_apart(db, sql, is_packed):
    db.load_links(planted(1))
    db.load_links(planted(2), "other")
    db.ace.build("overlapping", "link", overlap=True, effort="fast")
    db.ace.build("disjoint", "link", effort="fast")
    db.ace.build("other", "other", effort="fast")
    for name, key, two_sided in (("one-sided", "link", False), ("two-sided", "other", True)):
        sql.execute(f"CREATE TABLE {key} AS SELECT * FROM hyperfile.links WHERE key = '{key}'")
        db.ace.build(name, table=key, source="source", target="target", two_sided=two_sided)
    assert sql.execute("SELECT FROM hyperfile.ace_membership WHERE is_guest").rowcount
    if is_packed:
        db.ace.pack("overlapping")
    db.load_links([("new", "n1"), ("n2", "new")])
    assert_exact(db, sql)
    assert sql.execute(f"SELECT FROM {LINKS.format('other')} l").rowcount == len(planted(2))
    for summary in db.ace:
        found = sql.execute(f"SELECT source, target FROM {ACE_LINKS.format(summary.name)} l")
        assert sorted(found) == sorted(sql.execute(EQUATION, {"name": summary.name}))
        assert found.rowcount == db.ace.stats(summary.name).links
