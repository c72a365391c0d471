import traceback

import pytest
from operations_helpers import run_sql, starts_servers, with_setting
from psycopg.conninfo import make_conninfo

import hyperfile_blade as hf

SECRET = "sw0rd" + "fish"


def shown_by(call, *arguments):
    with pytest.raises(hf.HyperFileError) as raised:
        call(*arguments)
    return repr(raised.value) + "".join(traceback.format_exception(raised.value))


@starts_servers
def test_a_sites_password_stays_out_of_a_log_of_everything(server):
    run_sql(server.start(), "CREATE ROLE attacher")
    run_sql(server.url, "CREATE DATABASE logged OWNER attacher")
    for setting in (
        "log_statement = 'all'",
        "log_min_error_statement = error",
        "log_parameter_max_length_on_error = -1",
    ):
        run_sql(server.url, f"ALTER DATABASE logged SET {setting}")
    url = make_conninfo(server.url, dbname="logged")
    run_sql(url, "CREATE EXTENSION postgres_fdw")
    run_sql(url, "GRANT USAGE ON FOREIGN DATA WRAPPER postgres_fdw TO attacher")
    hf.migrate(url := with_setting(url, "role", "attacher"))
    with hf.connect(url) as db:
        for option in ("", "&sslcert=client.crt", f"&sslpassword={SECRET}&replication=true"):
            site = f"{server.url}&password={SECRET}{option}"
            assert SECRET not in shown_by(db.sites.attach, "west", site)
    log = (server.folder / "server.log").read_text()
    run_sql(server.url, "DROP DATABASE logged WITH (FORCE)")
    run_sql(server.url, "DROP ROLE attacher")
    assert "SELECT hyperfile.connect_site" in log and SECRET not in log


@pytest.mark.parametrize(
    "form",
    [
        "sslmode=disable password={} host={}",
        "hots=x password={} host={}",
        "'postgresql://me:{}@/db?host={}'",
        "DATABASE_URL=postgresql://me:{}@/db?host={}",
        "Server=x;Password={};Host={}",
    ],
)
def test_a_mistyped_target_with_a_password_becomes_no_folder(tmp_path, monkeypatch, form):
    monkeypatch.chdir(tmp_path)
    assert SECRET not in shown_by(hf.connect, form.format(SECRET, tmp_path))
    assert not list(tmp_path.iterdir())


def test_a_url_in_the_wrong_place_is_quoted_without_its_password(db):
    url = f"postgresql://me:{SECRET}@there/db"
    for call in (db.get, db.query, db.remove_source, db.sites.detach, db.import_path):
        assert SECRET not in shown_by(call, url)


@pytest.mark.parametrize("rest", ["@[malformed/", "@there/", "long" * 50 + "@[malformed/"])
def test_a_refused_web_address_is_quoted_without_its_password(db, rest):
    for call in (db.rules.fetch, db.rules.allow, db.query):
        assert SECRET not in shown_by(call, f"https://me:{SECRET}{rest}")


def test_the_browsers_settings_show_no_secret():
    from hyperfile_blade.web.settings import Settings

    assert SECRET not in repr(Settings(f"password={SECRET}", token=SECRET))
