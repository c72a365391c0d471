import pytest

import hyperfile_blade as hf


@pytest.mark.parametrize(
    "text",
    [
        "Root select count(it)",
        '(Root order by .title limit 1) | ^"link"',
        '{a} select count(it | ^back "link")',
        '{a} select count(link(?, "link", it))',
        '{a} select pagerank("link")',
    ],
)
def test_clauses_that_may_leave_this_database_are_refused(db, west, text):
    with pytest.raises(hf.QueryError, match="clauses work within one database"):
        db.query(text)


def test_named_sets_work_across_sites(db, west):
    assert db.query('near = {a} | ^"link"; Root | in near').names() == ["b"]
