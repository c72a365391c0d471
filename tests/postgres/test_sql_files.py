import re
from pathlib import Path

import psycopg
import pytest

import hyperfile_blade as hf
from hyperfile_blade.postgres import schema

SQL = Path(__file__).parents[2] / "sql"
MADE = re.compile(r"CREATE OR REPLACE (?:FUNCTION|VIEW) hyperfile\.(\w+)")


def test_every_file_is_applied_once():
    listed = re.findall(r"(?m)^\S+\.sql$", (SQL / "order.txt").read_text("utf-8"))
    assert sorted(listed) == sorted(f.relative_to(SQL).as_posix() for f in SQL.rglob("*.sql"))


def test_the_store_names_no_feature():
    store = "".join(file.read_text("utf-8") for file in SQL.glob("store/*.sql"))
    everything = "".join(schema.definitions())
    of_features = set(MADE.findall(everything)) - set(MADE.findall(store)) - {"pointers"}
    assert of_features & set(re.findall(r"hyperfile\.(\w+)", store)) == set()
    assert (
        re.findall(r"(?i)summar|subgraph|anchored|firing|\b(?:ace|rule|site)s?[\W_]", store) == []
    )


def test_a_new_feature_needs_only_its_hooks(bare_url, next_release):
    next_release(
        "CREATE TABLE hyperfile.pins (object bigint PRIMARY KEY)",
        "INSERT INTO hyperfile.pins VALUES (7)",
        "CREATE FUNCTION hyperfile.has_pins() RETURNS boolean LANGUAGE sql RETURN true",
        """CREATE FUNCTION hyperfile.pins_hooks() RETURNS jsonb LANGUAGE sql RETURN '{
            "in_use": ["pins"], "reads_links": ["has_pins"], "derived_objects": ["pins"],
            "cached": [{"table": "pins", "object": "object"}]}'::jsonb""",
    )
    hf.migrate(bare_url)
    with psycopg.connect(bare_url) as connection:
        assert connection.execute("""
            SELECT hyperfile.has_derived_data(), ARRAY(TABLE hyperfile.derived_objects),
                'hyperfile.pins'::regclass = ANY(hyperfile.cached_tables()),
                hyperfile.log_identity() IS NOT NULL""").fetchone() == (True, [7], True, True)
        with pytest.raises(psycopg.Error, match="in use"):
            connection.execute("SELECT hyperfile.prepare_restore()")


def test_the_store_works_without_any_feature(bare_url, next_release, tmp_path):
    next_release()
    order = tmp_path / "sql/order.txt"
    order.write_text("\n".join(re.findall(r"(?m)^store/\S+$", order.read_text("utf-8"))))
    hf.migrate(bare_url)
    with psycopg.connect(bare_url) as connection:
        connection.execute("INSERT INTO hyperfile.objects (name) VALUES ('a'), ('b')")
        every_pair = "SELECT a.id, 'link', b.id FROM hyperfile.objects a, hyperfile.objects b"
        assert connection.execute(f"INSERT INTO hyperfile.links {every_pair}").rowcount == 4
        assert connection.execute("DELETE FROM hyperfile.links WHERE source = target").rowcount == 2
        assert connection.execute("TABLE hyperfile.plain_triples").rowcount == 2
