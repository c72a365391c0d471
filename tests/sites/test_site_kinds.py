from datetime import UTC, datetime

import pytest

import hyperfile_blade as hf
from hyperfile_blade.postgres import schema

NOON = datetime(2026, 1, 31, 12, tzinfo=UTC)
REACHED = '{a} [ | ^^"link" ]* | '


def test_times_cross_sites_that_were_attached_before_the_upgrade(db, west, sql):
    sql.execute('ALTER FOREIGN TABLE hyperfile."site_triples@west" DROP time, DROP key_boolean')
    sql.execute(next(text for text in schema.definitions() if "connect_site" in text))
    west.add("c", ("Time", "at", NOON), ("Boolean", "done", False))
    test = '(Time, "at", >= :t) (Boolean, "done", :no) (Time, ?, ->at)'
    found = db.query(REACHED + test, {"t": NOON, "no": False}).values("at")
    assert [(owner.name, value) for owner, value in found] == [("c", NOON)]


def test_a_site_without_the_kinds_answers_or_says_what_to_do(db, west):
    west._session.execute("ALTER VIEW hyperfile.site_triples RENAME time TO absent")
    assert db.query(REACHED + '(String, "title", ?)').names() == ["b"]
    with pytest.raises(hf.HyperFileError, match="run `hyperfile migrate` there"):
        db.query(REACHED + "(Time, ?, > :t)", {"t": NOON})
