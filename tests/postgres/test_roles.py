import psycopg
import pytest
from every_feature import contents, fill, write_to_every_feature
from operations_helpers import run_sql, with_setting

import hyperfile_blade as hf

WRITABLE = """
SELECT relname::text FROM pg_class WHERE relnamespace = 'hyperfile'::regnamespace
    AND relkind IN ('r', 'v', 'p', 'f')
    AND has_table_privilege(oid, 'INSERT, UPDATE, DELETE, TRUNCATE, TRIGGER, REFERENCES')
"""


@pytest.fixture
def owner(full_url):
    with hf.connect(full_url) as db:
        yield db


@pytest.fixture
def url_for(owner, full_url, new_role):
    def make(access, role=None):
        owner.grant(role := role or new_role(), access)
        return with_setting(full_url, "role", role)

    return make


def test_a_reader_reads_everything_and_writes_nothing(owner, url_for):
    url = url_for("read")
    with hf.connect(url) as db:
        assert contents(db) == contents(owner)
        assert db.check() == []
        assert db.stats().triples == owner.stats().triples
        assert db.ace.stats("blocks") == owner.ace.stats("blocks")
        assert db.subgraphs["outline"].load().nodes == owner.subgraphs["outline"].load().nodes
        with pytest.raises(hf.AccessError):
            db.create("mine")
    assert run_sql(url, WRITABLE) == []


def test_a_writer_has_the_data_api_imports_stored_results_and_views(owner, url_for, tmp_path):
    url, edges = url_for("write"), tmp_path / "more.csv"
    with hf.connect(url) as db:
        write_to_every_feature(db)
        db.define_type("Score", data="numeric")
        db.replace(db.rename("new", "newer"), ("Score", "of", 3))
        for text in ("hub0,x\nx,y\n", "x,z\n"):
            edges.write_text(text)
            db.import_path(edges, source="more")
        assert db.query('{x} | ^"link" -> next').names() == ["z"]
        db.remove_source("more")
        db.delete("leaf4")
        db.subgraphs.create("mine", "list").add_link("hub0", "hub1")
        db.subgraphs["draft"].add_link("book", "leaf7")
        db.subgraphs["draft"].merge()
    run_sql(url, "UPDATE hyperfile.links SET key = 'old' WHERE key = 'link'")
    run_sql(url, "DELETE FROM hyperfile.triples WHERE type = 'Keyword'")
    assert len(owner.query('Root | ^"link"')) == 0
    assert owner.check() == []


def test_a_writer_cannot_touch_what_is_derived(url_for):
    writable = {name for (name,) in run_sql(url_for("write"), WRITABLE)}
    derived = ("changes", "pointer_removals", "index", "anchored", "summar", "subgraph", "firing")
    assert {"objects", "links", "triples"} <= writable
    assert not [name for name in writable if name.startswith((*derived, "rule", "al", "real"))]


def test_a_writer_cannot_give_itself_a_guarded_subgraph(owner, url_for, new_role):
    insider, outsider = new_role(), new_role()
    owner.subgraphs["outline"].grant(insider)
    (right,) = [triple for triple in owner.triples("outline") if insider in triple]
    with hf.connect(url_for("write", outsider)) as db:
        with pytest.raises(hf.AccessError):
            db.remove("outline", right)
        with pytest.raises(hf.AccessError):
            db.subgraphs["outline"].grant(outsider)
        with pytest.raises(hf.AccessError, match="only the owner"):
            db.grant(outsider, "derive")
    assert outsider not in owner.subgraphs["outline"].writers()


def test_only_a_role_that_may_derive_fires_rules(owner, url_for):
    owner.add("hub1", ("Pointer", "cites", "hub3"))
    with hf.connect(url_for("write")) as db, pytest.raises(hf.HyperFileError):
        db.query('{hub0} | ^"cited"')
    with hf.connect(url_for("derive")) as db:
        assert db.query('{hub0} | ^"cited"').names() == ["hub2", "hub3"]


def test_access_can_be_lowered_and_taken_away(full_url, url_for, new_role):
    role = new_role()
    url_for("derive", role)
    assert run_sql(url_for("read", role), WRITABLE) == []
    assert run_sql(full_url, "TABLE hyperfile.roles") == [(role, "read")]
    with pytest.raises(hf.AccessError, match="hyperfile grant"):
        hf.connect(url_for("none", role))
    assert (
        run_sql(full_url, "SELECT FROM pg_shdepend WHERE refobjid = %s::regrole", [f'"{role}"'])
        == []
    )


def test_grants_reach_what_an_upgrade_or_a_summary_adds(owner, full_url, url_for, next_release):
    reader, writer = url_for("read"), url_for("write")
    run_sql(full_url, "CREATE TABLE pairs AS SELECT 1 AS a, 2 AS b")
    owner.ace.build("mine", table="pairs", source="a", target="b", effort="fast")
    assert run_sql(reader, "TABLE hyperfile.mine_pairs") == [(1, 2)]
    before = sorted(run_sql(writer, WRITABLE))
    next_release("CREATE TABLE hyperfile.later ()", "DROP VIEW hyperfile.links CASCADE")
    hf.migrate(full_url)
    assert run_sql(reader, "TABLE hyperfile.later") == []
    assert sorted(run_sql(writer, WRITABLE)) == before


def test_a_mistaken_grant(db, sql):
    with pytest.raises(hf.NotFoundError, match="CREATE ROLE"):
        db.grant("no such role", "read")
    with pytest.raises(hf.DataError, match="none, read, write or derive"):
        db.grant("pg_monitor", "all")
    with pytest.raises(hf.DataError, match="owns"):
        db.grant(sql.info.user, "none")


def test_no_function_depends_on_the_search_path(sql):
    # A body in standard SQL binds its names when the function is made.
    loose = sql.execute("""
        SELECT proname FROM pg_proc WHERE pronamespace = 'hyperfile'::regnamespace
            AND prokind <> 'a' AND (prosqlbody IS NULL OR prosecdef)
            AND NOT 'search_path=pg_catalog, pg_temp' = ANY(coalesce(proconfig, '{}'))""")
    assert loose.fetchall() == []


def test_a_trigger_that_runs_as_the_owner_cannot_be_borrowed(url_for):
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        run_sql(
            url_for("write"),
            "CREATE TEMP TABLE t (); CREATE TRIGGER t AFTER TRUNCATE ON t "
            "EXECUTE FUNCTION hyperfile.log_statement()",
        )


def test_grants_suffice_where_public_is_given_nothing(bare_url, new_role, next_release):
    role, database = new_role(), run_sql(bare_url, "SELECT current_database()")[0][0]
    run_sql(bare_url, f"REVOKE ALL ON DATABASE {database} FROM PUBLIC")
    for things in ("FUNCTIONS", "TYPES"):
        run_sql(bare_url, f"ALTER DEFAULT PRIVILEGES REVOKE ALL ON {things} FROM PUBLIC")
    hf.migrate(bare_url)
    url = with_setting(bare_url, "role", role)
    with hf.connect(bare_url) as owner:
        fill(owner)
        owner.grant(role, "read")
        with hf.connect(url) as db:
            assert contents(db) == contents(owner) and db.check() == []
        owner.grant(role, "derive")
    with hf.connect(url) as db:
        write_to_every_feature(db)
        db.load_links([("x", "y")])
    next_release(
        "CREATE FUNCTION hyperfile.later() RETURNS integer RETURN 1",
        "CREATE SEQUENCE hyperfile.tickets",
        "CREATE DOMAIN hyperfile.ticket AS bigint",
    )
    hf.migrate(bare_url)
    run_sql(url, "CREATE TEMP TABLE t AS SELECT nextval('hyperfile.tickets')::hyperfile.ticket")
    assert run_sql(url, "SELECT hyperfile.later()") == [(1,)]


def test_a_grant_opens_no_function_that_runs_as_the_owner_and_is_kept_from_public(url_for):
    opened = """SELECT proname FROM pg_proc WHERE pronamespace = 'hyperfile'::regnamespace
        AND prosecdef AND has_function_privilege(oid, 'EXECUTE')
        AND NOT has_function_privilege('public', oid, 'EXECUTE')"""
    assert run_sql(url_for("derive"), opened) == []
