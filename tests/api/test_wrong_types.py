"""Each argument of each method in turn gets values of the wrong type."""

import inspect
from contextlib import suppress

import pytest

import hyperfile_blade as hf

WRONG = [None, 5, 1.5, b"x", [5], {1: 1}, object(), "a\0b", "\ud800"]
RIGHT = {
    "name": "x", "realm": "r", "pattern": "X is C", "text": "realm q", "object": "a", "item": "a",
    "objects": "a", "anchors": "a", "link": "link", "type": "String", "cluster": 0,
    "place": "localhost", "url": "missing.html", "folder": "site", "key": "title", "region": 0,
    "language": "english",
}  # fmt: skip


def calls(name, method):
    parameters = inspect.signature(method).parameters.values()
    starred = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    right = {
        p.name: RIGHT[p.name] for p in parameters if p.default is p.empty and p.kind not in starred
    }
    if name in ("create", "build"):
        right["name"] = "new"
    if name == "build":
        right |= {"link": "link", "effort": "fast"}
    for parameter in parameters:
        for value in WRONG:
            if parameter.kind is parameter.VAR_POSITIONAL:
                yield [value], right
            else:
                keyword = "pages" if parameter.kind is parameter.VAR_KEYWORD else parameter.name
                yield [], right | {keyword: value}


@pytest.mark.parametrize("feature", ["rules", "indexes", "subgraphs", "sites", "ace"])
def test_only_our_own_errors_come_out(db, feature, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    db.load_links([("a", "b"), ("b", "c")])
    db.rules.define('realm r class C { n: String } vertex v is C { n = "x" }')
    db.subgraphs.create("x")
    db.indexes.create("x", anchors="a", link="link", type="String")
    if feature == "ace":
        db.ace.build("x", "link", effort="fast")
    escaped = []
    for name, method in inspect.getmembers(getattr(db, feature), inspect.ismethod):
        if name.startswith("_") and name not in ("__getitem__", "__contains__"):
            continue
        for arguments, keywords in calls(name, method):
            try:
                with db._session.transaction(undo=True), suppress(hf.HyperFileError):
                    method(*arguments, **keywords)
            except Exception as error:
                escaped.append(f"{name}(*{arguments!a}, **{keywords!a}): {error!a}")
    assert not escaped, "\n".join(escaped)
