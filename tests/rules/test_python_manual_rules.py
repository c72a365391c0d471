import re
import zlib
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "python_manual.rules"
FUNCTIONS = '{python} | ^"module" | (String, "name", :m) | ^"function" | (String, "name", ->name)'


@pytest.fixture
def manual(db, web, python_manual):
    web.folder = python_manual
    db.rules.allow(web.host)
    db.rules.define(EXAMPLE.read_text("utf-8").replace("127.0.0.1:8000", web.host))
    return web


def functions(db, module, engine="sql"):
    return {
        values["name"][0] for _, values in db.query(FUNCTIONS, {"m": module}, engine=engine).rows()
    }


def inventory(folder):
    """The name, role and page of each entry in Sphinx's objects.inv."""
    text = zlib.decompress((folder / "objects.inv").read_bytes().split(b"\n", 4)[4]).decode()
    return re.findall(r"^(\S+) py:(\w+) -?\d+ ([^#\s]+)", text, re.M)


def test_the_example_is_short():
    assert len(EXAMPLE.read_text("utf-8").splitlines()) < 60


def test_only_the_pages_that_are_needed_are_loaded(db, manual, python_manual, engine):
    found = functions(db, "json", engine)
    assert found == {"json.dump", "json.dumps", "json.load", "json.loads"}
    assert manual.log() == ["/py-modindex.html", "/library/json.html"]
    assert functions(db, "json", engine) == found
    assert manual.log() == []

    page = (python_manual / "library/json.html").read_text("utf-8")
    manual.replies["/library/json.html"] = page.replace('id="json.loads"', 'id="json.parse"')
    assert db.rules.fetch(f"{manual.url}/library/json.html").outcome == "changed"
    assert functions(db, "json", engine) == found - {"json.loads"} | {"json.parse"}
    assert manual.log() == ["/library/json.html"]


def test_the_functions_are_those_of_the_manuals_inventory(db, manual, python_manual):
    entries = inventory(python_manual)
    modules = {name: page for name, role, page in entries if role == "module"}
    found = db.rules.match("_M is Module, Name = _M.name")
    assert {row["Name"] for row in found} == set(modules)

    chosen = "^(os|xml|email|json|re|math|s[a-h])"
    expected = {
        name
        for name, role, page in entries
        if role == "function" and modules.get(name.rpartition(".")[0]) == page
        if re.match(chosen, name)
    }
    found = db.rules.match(f"_M is Module, _M.name ~ /{chosen}/, Name = _M.function.name")
    assert {row["Name"] for row in found} == expected
    assert len(expected) > 400
