"""`check` passes on a sound database, whatever commits while it runs."""

from concurrent.futures import ThreadPoolExecutor
from itertools import count

import psycopg
import pytest
from operations_helpers import run_sql, wait_until, with_setting

import hyperfile_blade as hf
from hyperfile_blade.postgres.session import Session

LEVELS = ["read committed", "repeatable read", "serializable"]
WAITING = (
    "SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"
)


@pytest.mark.parametrize("level", LEVELS)
def test_it_waits_for_a_writer_that_goes_on_to_fire_rules(full_url, level):
    at_level = with_setting(full_url, "default_transaction_isolation", level)
    with hf.connect(full_url) as db, hf.connect(at_level) as own, ThreadPoolExecutor() as threads:
        # The writer's slot is then not the first, so the check holds one that the firing needs.
        with psycopg.connect(full_url) as earlier, db.transaction():
            earlier.execute("SELECT hyperfile.lock_shared('rules')")
            db.add("hub2", ("Pointer", "cites", "hub3"))
            earlier.commit()
            checking = threads.submit(own.check)
            wait_until(lambda: run_sql(full_url, WAITING))
            assert db.query('{hub1} | ^"cited"').names() == ["hub3"]
        assert checking.result() == []


@pytest.mark.parametrize("level", [None, *LEVELS])
def test_commits_between_its_statements_are_no_faults(full_url, level, monkeypatch):
    """With a level, it runs inside the caller's transaction."""
    with psycopg.connect(full_url, autocommit=not level) as connection, hf.connect(full_url) as db:
        if level:
            connection.execute(f"SET TRANSACTION ISOLATION LEVEL {level}")
        rows, numbers = Session.rows, count()

        def write_first(session, sql, *parameters, **options):
            if session.connection is connection and "EXCEPT" in sql:
                name = f"busy{(number := next(numbers))}"
                db.create(name, [("Keyword", "red", ""), ("Pointer", "cites", "hub1")])
                db.add("hub0", ("Pointer", "link", name))
                db.subgraphs["outline"].add_link("chapter", name)
                if number == 0:
                    db.ace.unpack("blocks")
                    db.rules.materialise()
                elif number == 3:
                    db.ace.drop("citations")
                elif number == 6:
                    db.indexes.drop("multi")
            return rows(session, sql, *parameters, **options)

        monkeypatch.setattr(Session, "rows", write_first)
        assert hf.connect(connection).check() == []
        assert next(numbers) > 6


def test_a_real_fault_is_reported_inside_a_callers_transaction(full_url):
    run_sql(full_url, "DELETE FROM hyperfile.index_entries")
    with psycopg.connect(full_url) as connection:
        assert len(hf.connect(connection).check()) == 3
