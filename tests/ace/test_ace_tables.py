"""Summaries of a DBA's own tables."""

import pytest
from psycopg.sql import SQL, Identifier

import hyperfile_blade as hf

COLUMNS = {"table": "enrolment", "source": "student", "target": "course"}


@pytest.fixture(autouse=True)
def _enrolment(sql):
    sql.execute(
        "CREATE TABLE public.enrolment AS SELECT student, course, 'c' || course AS title "
        "FROM generate_series(1, 12) student, generate_series(1, 6) course "
        "WHERE student % 2 = course % 2 AND student + course > 2; "
        "INSERT INTO enrolment VALUES (2, 2, 'c2'), (NULL, 1, 'c1'), (3, 4, 'c4')"
    )


def assert_same(sql, columns="student, course"):
    distinct = f"SELECT DISTINCT {columns} FROM enrolment WHERE student IS NOT NULL"
    assert sorted(sql.execute("SELECT * FROM hyperfile.s_pairs")) == sorted(sql.execute(distinct))


def test_the_view_gives_the_original_values_and_the_sides_stay_apart(db, sql):
    assert db.ace.build("s", **COLUMNS).source_table == "public.enrolment"
    assert_same(sql)
    clusters = sql.execute(
        "SELECT count(student), count(course) FROM hyperfile.s_members GROUP BY cluster"
    )
    assert sorted(clusters) == [(0, 3), (0, 3), (6, 0), (6, 0)]
    assert (db.ace.stats("s").links, db.ace.stats("s").cost) == (36, 8)


def test_one_sided_columns_share_their_nodes(db, sql):
    db.ace.build("s", **COLUMNS, two_sided=False)
    assert_same(sql)
    assert db.ace.stats("s").nodes == 12


def test_it_is_a_snapshot_until_it_is_refreshed(db, sql):
    db.ace.build("s", **COLUMNS | {"target": "title"})
    sql.execute("DELETE FROM enrolment WHERE course = 1; INSERT INTO enrolment VALUES (20, 0, 'é')")
    assert db.ace.stats("s").links == 36
    db.ace.refresh("s")
    assert_same(sql, "student, title")
    names = {m.name for c in db.ace.clusters("s") for m in db.ace.members("s", c.number)}
    assert "é" in names and "c1" not in names
    assert "c2" in db.ace.overview("s", format="dot")


def test_awkward_names_stay_names(db, sql):
    table, column, name = 'My "table"; --', "a {b} %s $1", 'x"; {y} %'
    create = SQL("CREATE VIEW {} ({}, cluster) AS SELECT student, title FROM enrolment")
    sql.execute(create.format(Identifier(table), Identifier(column)))
    db.ace.build(name, table=table, source=column, target="cluster")
    db.ace.refresh(name)
    view = sql.execute(SQL("TABLE hyperfile.{}").format(Identifier(f"{name}_pairs")))
    assert [c.name for c in view.description] == [column, "cluster"] and view.rowcount == 36


def test_dropping_removes_its_relations_but_not_a_dbas_view(db, sql):
    relations = "SELECT count(*) FROM pg_class WHERE relnamespace = 'hyperfile'::regnamespace"
    before = sql.execute(relations).fetchone()
    db.ace.build("s", **COLUMNS)
    sql.execute("CREATE VIEW mine AS TABLE hyperfile.s_pairs")
    with pytest.raises(hf.DataError, match="depend"):
        db.ace.drop("s")
    sql.execute("DROP VIEW mine")
    db.ace.drop("s")
    assert sql.execute(relations).fetchone() == before


def test_mistakes_are_explained(db):
    for change, message in (
        ({"table": "enrollment"}, "did you mean 'enrolment'"),
        ({"table": 'a.b.c."'}, "no table or view"),
        ({"source": "pupil"}, "its columns are 'student', 'course', 'title'"),
        ({"source": "course"}, "two different columns"),
        ({"target": "title", "two_sided": False}, "integer and text"),
        ({"effort": "most"}, "fast, default, best"),
    ):
        with pytest.raises(hf.HyperFileError, match=message):
            db.ace.build("s", **COLUMNS | change)
    db.ace.build("s", **COLUMNS)
    with pytest.raises(hf.DataError, match="snapshot of a table"):
        db.ace.pack("s")


def test_a_refresh_refuses_a_column_whose_type_has_changed(db, sql):
    sql.execute("CREATE TABLE prices AS SELECT 'tea' AS item, 1.5::numeric(4, 1) AS price")
    db.ace.build("p", table="prices", source="item", target="price", effort="fast")
    sql.execute("ALTER TABLE prices ALTER price TYPE numeric(5, 2); UPDATE prices SET price = 1.25")
    with pytest.raises(hf.DataError, match=r"'price' was of type numeric\(4,1\)"):
        db.ace.refresh("p")
    assert sql.execute("SELECT price::text FROM hyperfile.p_pairs").fetchall() == [("1.5",)]


def test_an_overview_is_not_written_under_the_name_of_another_format(cli, tmp_path):
    done = cli("ace", "overview", "p", "-o", tmp_path / "map.png", status=2)
    assert "name a .svg or .dot file" in done.stderr
