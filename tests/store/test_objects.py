import io
import zipfile
from datetime import date, datetime
from decimal import Decimal

import psycopg
import pytest

import hyperfile_blade as hf


def test_create_add_remove(db):
    page = db.create("page")
    note = db.create("note", [("string", "title", "Ideas")])
    assert db.add(note, ("Pointer", "link", page), ("String", "title", "Ideas")) == 1
    assert db.triples("note") == [("Pointer", "link", page), ("String", "title", "Ideas")]
    assert db.remove(note, ("String", "title", "Ideas"), ("String", "other", "x")) == 1
    assert db.remove("note", ("Pointer", "link", "page")) == 1
    assert db.triples(note) == []


@pytest.mark.parametrize(
    "triple",
    [
        ("String", "", ""),
        ("String", "back\\slash\\x00", "'; DROP TABLE hyperfile.objects; -- %s $1 \\"),
        ("Text", "ключ" * 2000, "long é " * 50_000),
        ("Number", "n", 10**40 + 1),
        ("Number", "n", Decimal("-0.000000000000000000001")),
        ("Date", "d", date(1, 1, 1)),
        ("Blob", "b", b""),
        ("Blob", "b", bytes(range(256)) * 1000),
    ],
    ids=lambda triple: triple[0],
)
def test_values_come_back_exactly_and_can_be_found(db, engine, triple):
    item = db.create("item", [triple])
    assert db.triples(item) == [triple]
    params = dict(zip("tkd", triple, strict=True))
    assert db.query("Root | (:t, :k, :d)", params, engine=engine).names() == ["item"]
    assert db.remove(item, triple) == 1


def test_equal_numbers_are_one_triple(db):
    item = db.create("item", [("Number", "n", n) for n in (1, 1.0, Decimal("1.00"), 0.1)])
    assert [triple.data for triple in db.triples(item)] == [Decimal("0.1"), 1]


def test_replace_touches_only_its_own_keys(db):
    a, b = db.create("a"), db.create("b")
    item = db.create("item", [("String", "t", "old"), ("String", "u", "stay"), ("Pointer", "p", a)])
    db.replace(item, ("String", "t", "new"), ("Pointer", "p", b))
    assert db.triples(item) == [
        ("Pointer", "p", b),
        ("String", "t", "new"),
        ("String", "u", "stay"),
    ]


def test_delete_takes_pointers_in_keys_and_data(db):
    db.define_type("Remark", "pointer", "string")
    gone = db.create("gone")
    holder = db.create("holder", [("Pointer", "link", gone), ("Remark", gone, "hello")])
    db.delete(gone)
    assert (db.triples(holder), db.find("gone")) == ([], None)
    with pytest.raises(hf.NotFoundError, match="'gone' no longer exists"):
        db.add(holder, ("Pointer", "link", gone))


def test_names_are_optional_unique_and_changeable(db):
    first, second = db.create(), db.create("taken")
    assert (db.get(first.id).name, str(first)) == (None, f"#{first.id}")
    for attempt in (lambda: db.create("taken"), lambda: db.rename(first, "taken")):
        with pytest.raises(hf.DataError, match="'taken' exists already"):
            attempt()
    db.rename(second, "free")
    assert db.get("free") == second


@pytest.mark.parametrize(
    ("triple", "message"),
    [
        (("Strng", "k", "v"), "did you mean 'String'"),
        (("Number", "k", "5"), "data of a Number triple is a number"),
        (("Number", "k", True), "is a number, not True"),
        (("Number", "k", float("nan")), "not a finite number"),
        (("Number", "k", 10**5000), "at most 1,000 digits"),
        (("String", 5, "v"), "key of a String triple is a string"),
        (("String", "k", "a\0b"), "U\\+0000"),
        (("Date", "k", datetime(2020, 1, 1)), "is a date, not 2020"),
        (("Blob", "k", io.StringIO("text")), "binary mode"),
        (("Pointer", "k", "nowhere"), "no object is named 'nowhere'"),
        (("String", "k"), "a triple is"),
    ],
    ids=range(11),
)
def test_a_bad_triple_is_named_and_changes_nothing(db, triple, message):
    with pytest.raises(hf.HyperFileError, match=message):
        db.create("item", [("String", "fine", "yes"), triple])
    assert db.find("item") is None


def test_types_ignore_case_and_cannot_be_redefined(db):
    assert db.define_type("Object_Code", "string", "blob") == db.define_type(
        "object_code", data="blob"
    )
    with pytest.raises(hf.DataError, match="exists already"):
        db.define_type("OBJECT_CODE", "string", "string")
    with pytest.raises(hf.DataError, match="key kind is one of"):
        db.define_type("Odd", "blob", "string")
    with pytest.raises(hf.DataError, match="cannot name a type"):
        db.define_type("two words")


def test_a_type_that_was_rolled_back_is_forgotten(db):
    with pytest.raises(InterruptedError), db.transaction():
        db.define_type("Mood")
        assert len(db.query('Root | (Mood, ?, "x")')) == 0
        raise InterruptedError
    db.define_type("Mood", data="numeric")
    with pytest.raises(hf.QueryError, match="is a number"):
        db.query('Root | (Mood, ?, "x")')


def test_a_blob_is_a_seekable_file(db):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as writer:
        writer.writestr("big", bytes(range(256)) * 10_000)
        writer.writestr("small", "hello")
    archive.seek(0)
    blob = db.triples(db.create("zip", [("Blob", "content", archive)]))[0].data
    with zipfile.ZipFile(blob) as reader:
        assert (reader.read("small"), len(reader.read("big"))) == (b"hello", 2_560_000)
    assert (bytes(blob), blob.size) == (archive.getvalue(), len(archive.getvalue()))


def test_a_blob_reads_by_lines_and_notices_its_removal(db):
    content = b"one\n" + b"x" * 5000 + b"\nthree"
    item = db.create("item", [("Blob", "b", content)])
    assert list(db.triples(item)[0].data) == content.splitlines(keepends=True)
    unread = db.triples(item)[0].data
    db.delete(item)
    with pytest.raises(hf.NotFoundError, match="removed"):
        unread.read()


def test_transactions_nest_and_survive_a_caught_error(db):
    with db.transaction():
        db.create("kept")
        with pytest.raises(KeyError), db.transaction():
            db.create("undone")
            raise KeyError
        with pytest.raises(hf.QueryError):
            db.query("Root | (?, ?, /(/)")
        db.create("also kept")
    assert db.query("Root").names() == ["also kept", "kept"]


@pytest.mark.parametrize(
    "statement",
    [
        "INSERT INTO hyperfile.triples (object, type, key, number) VALUES (1, 'String', 'k', 5)",
        "UPDATE hyperfile.triples SET key = NULL, key_number = 5",
        "INSERT INTO hyperfile.triples (object, type, key, string) VALUES (1, 'Nope', 'k', 'v')",
        "INSERT INTO hyperfile.links VALUES (1, 'link', 99)",
        "INSERT INTO hyperfile.value_triples (object, attribute, number) VALUES (1, 2, 5)",
        "INSERT INTO hyperfile.pointer_triples (object, attribute, target) VALUES (1, 2, 1)",
        "UPDATE hyperfile.triples SET type = 'Number', string = NULL, number = 'NaN'",
        "UPDATE hyperfile.tuple_types SET data_kind = 'date' WHERE name = 'Blob'",
        "DELETE FROM hyperfile.tuple_types WHERE name = 'Blob'",
    ],
)
def test_the_database_itself_enforces_the_model(db, sql, statement):
    db.create("item", [("String", "k", "v")])
    with pytest.raises((psycopg.IntegrityError, psycopg.errors.NoDataFound)):
        sql.execute(statement)


def test_the_sql_views_can_be_written(db, sql):
    a, b = db.create("a", [("String", "title", "old")]), db.create("b")
    sql.execute("INSERT INTO hyperfile.links VALUES (%s, 'link', %s)", [a.id, a.id])
    sql.execute("UPDATE hyperfile.links SET target = %s", [b.id])
    sql.execute("UPDATE hyperfile.triples SET string = 'new' WHERE key = 'title'")
    assert db.triples(a) == [("Pointer", "link", b), ("String", "title", "new")]
    assert sql.execute("DELETE FROM hyperfile.triples").rowcount == 2


def test_a_pointer_never_dangles_even_under_repeatable_read(db, sql):
    holder, target = db.create("holder"), db.create("target")
    sql.execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT FROM hyperfile.objects")
    db.add(holder, ("Pointer", "link", target))
    with pytest.raises(hf.RetryError), hf.connect(sql) as late:
        late.delete(target)
