import pytest


@pytest.mark.parametrize(
    ("query", "wanted"),
    [
        ("{tods} select list(.issue.article.author.name)", [(["Ada", "Bo", "Cy"],)]),
        ('{tods} each (it | ^"issue") as i select i.heading order by i.year', [("Old",), ("New",)]),
        ('{tods} select max(.issue, count(link(it, "article", ?)))', [(2,)]),
        ('({tods} | ^"issue" order by .heading limit 1) select count(.article)', [(2,)]),
        ('{tods} select count(it [ | ^in ("issue", "article") ]*)', [(6,)]),
    ],
)
def test_rules_derive_what_columns_read(db, journal, query, wanted):
    assert sorted(db.query(query, engine="sql").records()) == sorted(wanted)


def test_rules_derive_nothing_that_no_column_reads(db, journal):
    assert list(db.query("{tods} select sum(.issue.year)").records()) == [(1994 + 1995,)]
    assert journal.log() == ["/index.html"]
