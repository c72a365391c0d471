def test_each_site_reads_a_key_in_its_own_language(db, west):
    db.add("a", ("Text", "body", "Häuser"))
    west.add("b", ("Text", "body", "Häuser"))
    west.indexes.text("body", language="german")
    assert db.query('Root | (Text, "body", matches "Haus")').names() == ["b"]
    assert db.query('Root | (Text, "body", matches any "Häuser fox")').names() == ["a", "b"]
    assert db.query('Root | (Text, "body", matches "-Haus")').names() == ["a"]
