import io
import json
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest
from reader_helpers import INPUTS, Stream, read_file, save

from hyperfile_blade.errors import InputError
from hyperfile_blade.formats import ReadOptions, read
from hyperfile_blade.formats.options import flag
from hyperfile_blade.kinds import TypeTable

EXPECTED = json.loads((INPUTS / "expected-links.json").read_bytes())


@pytest.mark.parametrize("name", EXPECTED)
def test_awkward_inputs_give_their_links(name):
    assert sorted(map(list, Stream(INPUTS / name).links)) == EXPECTED[name]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("site", {"undirected": True}, "--undirected does not apply"),
        ("site", {"format": "edges"}, "is a folder"),
        ("site", {"selector": "a[["}, "not a CSS selector"),
        ("site", {"format": "markdown"}, "no Markdown pages"),
        ("vault", {"selector": "main"}, "--selector does not apply"),
        ("edges/clean.csv", {"date_order": "dmy"}, "--date-order does not apply"),
        ("edges/clean.csv", {"sheet": "1"}, "--sheet does not apply"),
        ("edges/clean.csv", {"encoding": "rot13"}, "--encoding 'rot13' is unknown"),
        ("edges/clean.csv", {"separator": "ab"}, "--separator is one character"),
        ("edges/clean.csv", {"format": "pdf"}, "--format is one of"),
        ("edges/clean.csv", {"prefix": "\0"}, "--prefix cannot be used"),
        ("missing.csv", {}, "cannot read .*missing.csv: No such file"),
        ("missing.html", {}, "cannot read .*missing.html: No such file"),
    ],
)
def test_unusable_paths_and_options_are_refused(name, options, message):
    with pytest.raises(InputError, match=message):
        Stream(INPUTS / name, **options)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", bytes(range(256)) * 4, "is not text"),
        ("a.csv.gz", b"\x1f\x8b\x08\0", "damaged or cut short"),
        ("a.xlsx", b"PK\x03\x04 and no more", "not a readable xlsx"),
        ("a.txt", "nodedef>name,label", "GDF files cannot be imported"),
    ],
)
def test_files_of_other_kinds_are_refused(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        read_file(tmp_path, content, name)


@pytest.mark.parametrize(
    "content", [b"a,b\n", b'{"name": "a", "triples": [["Pointer", "link", "b"]]}\n']
)
def test_standard_input_is_told_by_its_content(monkeypatch, content):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    assert Stream("-").links == {("a", "b")}


@pytest.mark.parametrize("name", ["site", "edges/clean.csv"])
def test_progress_ends_at_the_total(name):
    calls = []
    list(read(INPUTS / name, ReadOptions(), TypeTable(), lambda *call: calls.append(call)))
    assert calls[-1][0] == calls[-1][1] > 0


def test_the_package_loads_no_parser_until_needed(tmp_path):
    path = save(tmp_path / "a.jsonl", '{"name": "a"}')
    script = (
        "import sys; from hyperfile_blade.formats import *; "
        f"list(read({str(path)!r}, ReadOptions(), {{}})); "
        "print(*{'selectolax', 'markdown_it', 'yaml', 'openpyxl'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script]).strip() == b""


def test_every_option_is_documented():
    page = (Path(__file__).parents[2] / "docs" / "formats.md").read_text(encoding="utf-8")
    assert [o.name for o in fields(ReadOptions) if f"`{flag(o.name)}" not in page] == []
