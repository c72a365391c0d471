"""An export cannot carry rules, so it says what becomes of their triples, or leaves them out."""

from overlap_helpers import BOOKS, NOTE

import hyperfile_blade as hf


def derive(db):
    db.rules.define(BOOKS)
    for writer in ("Nelson", "Bush", "Otlet"):
        db.create(writer, [("String", "is", "books.Book"), ("String", "writer", writer)])
    db.rules.materialise()


def test_an_export_warns_only_of_derived_triples_that_it_holds(db, cli, tmp_path, caplog):
    db.export(tmp_path / "before.jsonl")
    derive(db)
    db.export(tmp_path / "plain.jsonl", derived=False)
    db.export(tmp_path / "picture.dot")
    assert caplog.text == ""
    db.export(tmp_path / "all.jsonl")
    assert "rules derived (9)" in caplog.text
    assert "rules derived (9)" in cli("export", "-").stderr
    done = cli("export", "-", "--no-derived")
    assert (done.stdout, done.stderr) == ((tmp_path / "plain.jsonl").read_text(), "")


def test_without_derived_triples_a_copy_follows_its_sources_again(db, new_database, tmp_path):
    derive(db)
    db.add("books.Person/Bush", NOTE)
    db.create("fan", [("Pointer", "likes", "books.Person/Otlet")])
    db.export(tmp_path / "plain.jsonl", derived=False)
    with new_database() as url, hf.connect(url) as copy:
        copy.import_path(tmp_path / "plain.jsonl")
        assert copy.find("books.Person/Nelson") is None
        assert copy.triples("books.Person/Bush") == [NOTE]
        assert copy.query('{fan} | ^"likes"').names() == ["books.Person/Otlet"]
        copy.rules.define(BOOKS)
        copy.replace("Nelson", ("String", "writer", "Ted"))
        assert copy.query('{Nelson} | ^"author"').names() == ["books.Person/Ted"]
