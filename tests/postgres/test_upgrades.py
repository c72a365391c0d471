"""Every released schema upgrades whole, and nothing that is released changes."""

import shutil

import pytest
import snapshots
from every_feature import contents, write_to_every_feature
from operations_helpers import PROGRAMS, ROOT, schema_of

import hyperfile_blade as hf
from hyperfile_blade.postgres.schema import known_revisions

RELEASED = sorted(snapshots.RELEASED.glob("*.json"))


def upgraded_schema(record, url):
    held = snapshots.load(record, url)
    assert hf.migrate(url)[0] == record.stem
    with hf.connect(url) as db:
        assert contents(db, held["answers"]).items() >= held.items()
        assert db.check() == []
        write_to_every_feature(db)
        assert db.check() == []
        db.ace.unpack("blocks")  # Packing redefines a view.
    return schema_of(url)


@pytest.mark.parametrize("record", RELEASED, ids=lambda record: record.stem)
def test_a_released_schema_upgrades_whole_and_ends_equal_to_a_fresh_one(
    record, bare_url, fresh_schema, next_release
):
    next_release()  # So that the newest snapshot has an upgrade to go through too.
    assert upgraded_schema(record, bare_url) == fresh_schema


@pytest.mark.skipif(not RELEASED, reason="nothing has been released")
def test_the_schema_changes_only_with_a_new_revision():
    assert RELEASED[-1].stem == known_revisions()[-1], f"run: {snapshots.COMMAND}"
    assert not snapshots.unreleased_changes(), (
        "existing databases would never get this change; leave released revisions alone, "
        f"add one (it may be empty) and run: {snapshots.COMMAND}"
    )


def test_a_snapshot_made_now_upgrades_and_notices_changes(
    new_database, fresh_schema, next_release, tmp_path
):
    with new_database() as url:
        record = snapshots.store(url, PROGRAMS / "pg_dump", tmp_path / "released")
    next_release()
    with new_database(migrated=False) as url:
        assert upgraded_schema(record, url) == fresh_schema
    assert snapshots.unreleased_changes(record.parent) == []
    shutil.copy(ROOT / "sql/store/writes.sql", tmp_path / "sql/store/views.sql")
    changed = snapshots.unreleased_changes(record.parent, tmp_path)
    assert changed == ["migrations/versions/9000_next.py", "sql/store/views.sql"]
