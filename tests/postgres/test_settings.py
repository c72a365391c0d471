import datetime
import re
import time

import psycopg
import pytest
import sqlalchemy
from every_feature import contents, fill
from operations_helpers import run_sql, schema_of, starts_servers, with_setting
from psycopg.conninfo import make_conninfo
from psycopg.rows import dict_row
from psycopg.types.numeric import FloatLoader
from psycopg.types.string import ByteaBinaryLoader, StrDumper
from test_topologies import on_each_connection, pgbouncer

import hyperfile_blade as hf

ODD = {
    "standard_conforming_strings": "off",
    "backslash_quote": "off",
    "array_nulls": "off",
    "transform_null_equals": "on",
    "quote_all_identifiers": "on",
    "DateStyle": "German, DMY",
    "IntervalStyle": "sql_standard",
    "TimeZone": "Pacific/Apia",
    "extra_float_digits": "-15",
    "bytea_output": "escape",
    "client_encoding": "LATIN1",
    "default_text_search_config": "pg_catalog.simple",
    "search_path": "public,pg_catalog,pg_temp",
}
DECOYS = """
CREATE TABLE public.incoming ();
CREATE FUNCTION public.never(bigint, bigint) RETURNS boolean RETURN false;
CREATE OPERATOR public.= (LEFTARG = bigint, RIGHTARG = bigint, FUNCTION = public.never)
"""
# It has a word that ends shortly before the 50,000th character.
LONG_TEXT = "a " * 24_990 + "waterspout " + "a " * 40_000


def odd(url):
    options = (f"-c{name}=" + value.replace(" ", "\\ ") for name, value in ODD.items())
    return make_conninfo(url, options=" ".join(options))


def settings_of(connection):
    cursor = psycopg.Cursor(connection, row_factory=psycopg.rows.tuple_row)
    return [cursor.execute(f"SHOW {name}").fetchone() for name in ODD]


class Shouting(StrDumper):
    def dump(self, text):
        return super().dump(text.upper())


@pytest.mark.parametrize("kind", ["url", "engine", "connection"])
def test_no_setting_or_adapter_changes_what_is_stored_or_answered(
    bare_url, full_url, fresh_schema, kind
):
    run_sql(bare_url, DECOYS)
    url = odd(bare_url)
    engine = sqlalchemy.create_engine("postgresql+psycopg://", creator=lambda: psycopg.connect(url))
    with psycopg.connect(url, row_factory=dict_row, cursor_factory=psycopg.ClientCursor) as own:
        own.adapters.register_dumper(str, Shouting)
        own.adapters.register_loader("numeric", FloatLoader)
        own.adapters.register_loader("text", ByteaBinaryLoader)
        before = settings_of(own)
        target = {"url": url, "engine": engine, "connection": own}[kind]
        hf.migrate(target)
        own.commit()
        assert schema_of(bare_url) == fresh_schema
        with hf.connect(target) as db, hf.connect(full_url) as usual:
            fill(db)
            own.commit()
            assert contents(db) == contents(usual)
            assert db.check() == []
            with db.transaction():
                assert db.get(db.create("日本\\")).name == "日本\\"
                assert settings_of(own) == before
    engine.dispose()


@starts_servers
def test_behind_a_pooler_no_correction_stays_on_the_server(server):
    url = server.new_database()
    name = run_sql(url, "SELECT current_database()")[0][0]
    run_sql(url, f"ALTER DATABASE {name} SET array_nulls = off")
    with pgbouncer(server, url) as pooled:
        hf.migrate(pooled)
        with hf.connect(pooled) as db:
            db.create("a", [("Number", "year", 1995), ("String", "title", "NULL")])
            assert {triple.data for triple in db.triples("a")} == {1995, "NULL"}
            assert on_each_connection(pooled, "SHOW array_nulls") == [[("off",)]] * 3


def test_a_setting_that_the_caller_changes_later(url):
    with psycopg.connect(url, autocommit=True) as connection, hf.connect(connection) as db:
        db.create("né")
        connection.execute("SET array_nulls = off; SET client_encoding = SQL_ASCII")
        db.add("né", ("Number", "year", 1995), ("String", "title", "NULL"))
        assert {triple.data for triple in db.triples("né")} == {1995, "NULL"}
        assert db.query("Root").names() == ["né"]
        assert connection.info.parameter_status("client_encoding") == "SQL_ASCII"


def test_a_day_that_the_time_zone_skipped(url):
    with hf.connect(odd(url)) as db:
        db.create("a", [("Date", "seen", datetime.date(2011, 12, 30))])
        db.rules.define(
            "realm r\nclass Object { seen: date, day: string }\n"
            "rule day: X.day = X.seen.text for X is Object"
        )
        found = db.query('{a} | (?, "day", ->day)').values("day")
        assert [day for _, day in found] == ["2011-12-30"]


def test_an_sql_client_with_odd_settings(db, url):
    page = db.create("page")
    with psycopg.connect(odd(url), autocommit=True) as client:
        matches = "SELECT hyperfile.text_matches(%s, 'waterspouts')"
        assert client.execute(matches, [LONG_TEXT]).fetchone() == (True,)
        client.execute(
            "INSERT INTO hyperfile.triples (object, type, key, date) "
            "VALUES (%s, 'Date', 'seen', '01.02.2003')",
            [page.id],
        )
    assert db.remove(page, ("Date", "seen", datetime.date(2003, 2, 1))) == 1


def test_no_literal_of_the_schema_depends_on_standard_conforming_strings():
    tokens = re.findall(r"--.*|\bE'(?:[^'\\]|\\.|'')*'|('[^']*')", hf.migration_sql())
    assert [literal for literal in tokens if "\\" in literal] == []


def wait_until_alone(sql):
    others = "SELECT FROM pg_stat_activity WHERE datname = current_database() AND pid <> %s"
    clients = f"{others} AND backend_type = 'client backend'"
    while sql.execute(clients, [sql.info.backend_pid]).rowcount:
        time.sleep(0.02)


def test_an_idle_timeout_loses_neither_the_handle_nor_a_stream(url, sql):
    with hf.connect(with_setting(url, "idle_session_timeout", "500")) as db:
        rows = db._session.stream("SELECT generate_series(1, 2500)")
        next(rows)
        wait_until_alone(sql)
        assert len(list(rows)) == 2499
        assert db.create("a")


@pytest.mark.parametrize("setting", ["idle_in_transaction_session_timeout", "transaction_timeout"])
@pytest.mark.parametrize("goes_on", [False, True])
def test_a_timeout_that_ends_a_transaction_is_named(url, sql, setting, goes_on):
    if setting == "transaction_timeout" and sql.info.server_version < 170000:
        pytest.skip("PostgreSQL 17 brought it")
    with hf.connect(url) as db:
        with pytest.raises(hf.ServerError, match=setting), db.transaction():
            db.create("lost")
            db._session.execute(f"SET LOCAL {setting} = 100")
            wait_until_alone(sql)
            if goes_on:
                db.create("too late")
        assert db.query("Root").names() == []
