import pytest

import hyperfile_blade as hf
from hyperfile_blade import FetchError

ARTICLES = '{tods} | ^"issue" | ^"article"'
FAILURES = "_P is www.Page, URL = _P.url, Why = _P.failure"


def test_a_broken_link_says_how_to_pass_over_it(db, journal):
    journal.replies["/94.html"] = (404, {}, "")
    with pytest.raises(FetchError, match=r"94\.html.*404.*rules limits --broken-links N"):
        db.query(ARTICLES)
    assert db.rules.match(FAILURES) == []


@pytest.mark.parametrize("status", [404, 410])
def test_a_broken_link_is_reported_and_tried_again_on_refresh(db, url, journal, caplog, status):
    db.rules.set_limits(broken_links=1)
    page, journal.replies["/94.html"] = journal.replies["/94.html"], (status, {}, "")
    assert len(db.query(ARTICLES)) == 2
    assert f"94.html: the server answered {status}" in caplog.text
    assert [row["URL"] for row in db.rules.match(FAILURES)] == [f"{journal.url}/94.html"]
    assert len(db.rules.match("_I is Issue, H = _I.heading")) == 1
    journal.log()
    with hf.connect(url, read_only=True) as reader:
        assert len(reader.query(ARTICLES)) == 2
    assert (list(db.check()), journal.log()) == ([], [])
    assert db.rules.refresh()[0].outcome == "failed"
    journal.replies["/94.html"] = page
    assert db.rules.refresh()[0].outcome == "new"
    assert (len(db.query(ARTICLES)), db.rules.match(FAILURES)) == (3, [])
    assert len(db.rules.match("_I is Issue, H = _I.heading")) == 2


def test_passing_failures_and_too_many_broken_links_stay_errors(db, journal):
    db.rules.set_limits(broken_links=1)
    journal.replies["/94.html"] = (503, {}, "")
    with pytest.raises(FetchError, match="503"):
        db.query('{tods} | ^"issue" | (Number, "year", 1994) | ^"article"')
    journal.replies["/94.html"] = journal.replies["/95.html"] = (404, {}, "")
    with pytest.raises(FetchError, match="more than 1 such"):
        db.query(ARTICLES)
    assert db.rules.match(FAILURES) == []


def test_forbidden_pages_and_other_schemes_are_broken_links(db, journal):
    db.rules.set_limits(broken_links=1)
    journal.replies["/robots.txt"] = "User-agent: *\nDisallow: /94"
    journal.replies["/index.html"] += "<a class=issue href=mailto:editor@example.org>Write</a>"
    assert (len(db.query(ARTICLES)), list(db.check())) == (2, [])
    assert journal.log() == ["/index.html", "/95.html"]


def test_a_missing_file_has_no_elements_until_it_appears(db, cli, tmp_path):
    db.rules.allow(tmp_path)
    cli("rules", "limits", "--broken-links", 1)
    url = (tmp_path / "late.html").as_uri()
    done = cli("rules", "match", f'T = "{url}".page.root.tag', "--format", "csv")
    assert (done.stdout, "passed over the broken link" in done.stderr) == ("", True)
    assert db.rules.match(f'T = "{url}#a".page.root.tag') == []
    (tmp_path / "late.html").write_text("<p id=a>")
    assert "1 changed, 0 unchanged, 0 failed" in cli("rules", "refresh").stdout
    assert db.rules.match(f'T = "{url}#a".page.root.tag') == [{"T": "p"}]
