import pytest

import hyperfile_blade as hf


def test_each_site_reads_a_key_in_its_own_language(db, west):
    db.add("a", ("Text", "body", "Häuser"))
    west.add("b", ("Text", "body", "Häuser"))
    west.indexes.text("body", language="german")
    assert db.query('Root | (Text, "body", matches "Haus")').names() == ["b"]
    assert db.query('Root | (Text, "body", matches any "Häuser fox")').names() == ["a", "b"]
    assert db.query('Root | (Text, "body", matches "-Haus")').names() == ["a"]


def test_scores_are_refused_where_other_sites_have_texts(db, west):
    with pytest.raises(hf.QueryError, match="within one database"):
        db.query('Root select score(.title, "bees")')
    with pytest.raises(hf.QueryError, match="within one database"):
        db.search("bees")
