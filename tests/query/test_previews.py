"""A result that is read at once comes from the query's own statement, and is no different."""

from datetime import UTC, date, datetime
from decimal import Decimal

import pytest

import hyperfile_blade as hf
from hyperfile_blade.backends.sql import member_values
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.query import answer_reader

STEP = '{hub} | ^"link"'
TITLES = f'{STEP} | (String, "title", ->v)'
QUERIES = [
    TITLES,
    f'{STEP} | (Number, "size", ->v) (String, "title", ->title)',
    f'{STEP} | (Time, "seen", ->v) or (Date, "day", ->v) or (Boolean, "ok", ->v)',
    f"{STEP} | (Keyword, ->v, ?)",
    f'{STEP} | (?, "size", ->v)',
    f'{STEP} | (Pointer, "link", ->v) (String, "title", ->title)',
    f'{TITLES} [ | ^^"link" ]*',
    f'{TITLES} | ^"link"',
    f'{STEP} | (String, "absent", ->v)',
    'Root | (String, "title", ->v)',
]


@pytest.fixture
def site(db):
    db.load(
        {
            "hub": [("Pointer", "link", name) for name in ("é", "Z", "a")],
            "é": [("String", "title", "2"), ("String", "title", ""), ("Keyword", "k", "")],
            "Z": [("String", "title", "z"), ("Number", "size", Decimal("1.50"))],
            "a": [("Pointer", "link", "Z"), ("String", "title", "A"), ("Number", "size", 2)],
        }.items()
    )
    db.add("a", ("Time", "seen", datetime(2020, 1, 1, tzinfo=UTC)), ("Boolean", "ok", False))
    db.add("Z", ("Date", "day", date(2020, 1, 1)), ("Keyword", "k", "x"), ("Keyword", "k", "y"))
    db.add("hub", ("Pointer", "link", db.create(None, [("String", "title", "unnamed")])))
    return db


@pytest.fixture
def promptly(monkeypatch):
    monkeypatch.setattr(answer_reader, "_PROMPT_SECONDS", 60)


@pytest.fixture
def statements(monkeypatch):
    sent, rows = [], Session.rows
    monkeypatch.setattr(
        Session, "rows", lambda it, sql, *a, **k: sent.append(sql) or rows(it, sql, *a, **k)
    )
    return sent


@pytest.mark.parametrize("few", [1000, 2])
def test_previews_give_what_later_reads_give(site, promptly, monkeypatch, few):
    monkeypatch.setattr(member_values, "FEW", few)
    monkeypatch.setattr(member_values, "_WORTH_A_SCAN", few)
    reads = [lambda it: it.values("v"), lambda it: list(it.rows()), hf.Result.names, list]
    for hil in QUERIES:
        general = site.query(hil, engine="sql")
        general._fetcher.reading = None
        for read in reads:
            for _ in range(2):
                assert repr(read(site.query(hil, engine="sql"))) == repr(read(general)), hil


def test_a_repeated_small_query_is_one_statement(site, promptly, statements):
    for _ in range(2):
        statements.clear()
        found = site.query(TITLES).values("v")
    assert [(it.name, title) for it, title in found] == [
        ("Z", "z"),
        ("a", "A"),
        ("é", ""),
        ("é", "2"),
        (None, "unnamed"),
    ]
    assert len(statements) == 1


def test_what_nobody_reads_is_not_previewed(site, promptly):
    site.query(TITLES).values("v")
    previews = [site.query(TITLES)._fetcher.answer.preview for _ in range(6)]
    assert previews[0]
    assert previews[-1] is None


def test_a_write_after_the_query_shows_in_its_result(site, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(answer_reader, "_PROMPT_SECONDS", 60)
        site.query(TITLES).values("v")
    result = site.query(TITLES)
    assert result._fetcher.answer.preview
    site.rename("a", "b")
    assert result.names() == ["Z", "b", "é"]


def test_a_preview_that_proves_too_large_is_left_out(site, promptly):
    site.query(STEP).names()
    site.load_links(("hub", f"page {n}") for n in range(member_values.FEW))
    assert len(site.query(STEP).names()) == member_values.FEW + 3


def test_auto_turns_to_the_evaluator_for_lists_of_lists(site):
    hil = "{hub} select list(list(.link.title)) as titles"
    expected = list(site.query(hil, engine="memory").records())
    with pytest.raises(hf.QueryError, match="list of lists"):
        site.query(hil, engine="sql")
    assert list(site.query(hil).records()) == expected
    assert site.explain(f"{hil} ").engine == "memory"
