import pytest

import hyperfile_blade as hf


def test_lists_of_objects_at_any_site(db, west):
    assert db.query("Root | (Pointer, ?, in :p)", {"p": ["a", "b"]}).names() == ["a", "c"]


def test_links_own_triples_are_tested_here_and_refused_elsewhere(db, west):
    db.add("a", ("Pointer", "link", "site://west/b", [("Number", "km", 1)]))
    assert db.query('{a} | ^? with (Number, "km", 1) | ^"link"').names() == ["c"]
    assert db.query('{b} | ^back ? with (Number, "km", 2)').names() == []
    with pytest.raises(hf.QueryError, match="would test links at the site 'west'"):
        db.query('{b} | ^? with not (Number, "km", 1)')


def test_a_key_that_another_site_has_is_not_warned_of(db, west):
    assert db.query('{a} | (String, "title", ?) or (?, "title", ?)').warnings == []
    assert len(db.query('{a} | (Number, "title", ?) | ^"lnik"').warnings) == 2
