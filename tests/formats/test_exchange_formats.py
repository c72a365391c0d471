import gzip
from datetime import date
from decimal import Decimal

import networkx as nx
import pytest
from reader_helpers import Stream, read_file, save

from hyperfile_blade.errors import InputError
from hyperfile_blade.formats import write
from hyperfile_blade.kinds import BUILT_IN_TYPES, TupleType
from hyperfile_blade.store.records import Handle, Record

AWKWARD = 'a "b" <&>\\ \r\n\u2028\x1b é😀'
TYPES = [TupleType("Rated", "pointer", "numeric"), TupleType("Scan", "date", "blob")]
RECORDS = [
    Record(
        AWKWARD,
        [
            ("String", "", AWKWARD),
            ("Number", "big", 10**999),
            ("Number", "fine", Decimal("0." + "0" * 30 + "1234567890" * 5 + "1")),
            ("Rated", Handle(3), -1),
            ("Scan", date(1, 2, 3), bytes(range(256))),
            ("Pointer", "link", Handle(3)),
        ],
    ),
    Record(Handle(3), [("Pointer", "member", "#3")], is_result=True),
    Record("#3", [("Number", "n", 5), ("Keyword", "x", ""), ("Keyword", "y", "")]),
]
ITEMS = [*BUILT_IN_TYPES, *TYPES, *RECORDS]


@pytest.mark.parametrize("name", ["a.jsonl", "a.jsonl.gz"])
def test_json_lines_lose_nothing(tmp_path, name):
    write(ITEMS, tmp_path / name)
    items = Stream(tmp_path / name).items
    assert items[:2] == TYPES
    assert [Record(r.name, r.triples, r.is_result) for r in items[2:]] == RECORDS


def test_gzip_and_standard_output_hold_the_same_lines(tmp_path, capsysbinary):
    write(ITEMS, tmp_path / "a.jsonl.gz")
    write(ITEMS, "-")
    printed = capsysbinary.readouterr().out
    assert printed == gzip.decompress((tmp_path / "a.jsonl.gz").read_bytes())
    assert b'{"id": 3, "result": true, "triples": [["Pointer", "member", "#3"]]}\n' in printed


def test_types_are_respelled_names_prefixed_and_text_mended(tmp_path):
    line = '\n{"name": "a", "triples": [["pointer", "k", "b"], ["TEXT", "t", "\\u0000\\ud800"]]}'
    stream = read_file(tmp_path, line, "a.jsonl", prefix="p/")
    assert stream.objects == {"p/a": [("Pointer", "k", "p/b"), ("Text", "t", "\ufffd\ufffd")]}
    assert "a.jsonl, line 2: characters" in stream.warnings


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('{"name": "b",', "not JSON at column 14"),
        ("[1]", "one JSON object"),
        ("[" * 100_000, "nested too deeply"),
        ('{"name": null, "triples": []}', "non-empty string"),
        ('{"name": "b", "tripels": []}', "did you mean 'triples'"),
        ('{"id": true}', "whole number"),
        ('{"type": "String", "key": "string", "data": "blob"}', "already has"),
        ('{"type": "T", "key": "blob", "data": "blob"}', '"key" is one of'),
        ('{"name": "b", "triples": [["Strng", "k", "v"]]}', "did you mean 'String'"),
        ('{"name": "b", "triples": [["String", "k"]]}', "a triple is"),
        ('{"name": "b", "triples": [["Number", "k", true]]}', "a number"),
        ('{"name": "b", "triples": [["Number", "k", NaN]]}', "not a finite"),
        ('{"name": "b", "triples": [["Number", "k", 1e99999]]}', "digits"),
        ('{"name": "b", "triples": [["Date", "k", "2024-01-02T10:00"]]}', "a date"),
        ('{"name": "b", "triples": [["Blob", "k", "*"]]}', "base64"),
    ],
    ids=lambda value: value[:40],
)
def test_a_bad_line_is_named(tmp_path, line, message):
    with pytest.raises(InputError, match=f"a.jsonl, line 2: .*{message}"):
        read_file(tmp_path, f'{{"name": "a"}}\n{line}\n', "a.jsonl")


def test_networkx_reads_the_graphml(tmp_path):
    write(ITEMS, tmp_path / "a.graphml")
    graph = nx.read_graphml(tmp_path / "a.graphml")
    first = AWKWARD.replace("\x1b", "\\u001b")
    assert list(graph.edges(data="label")) == [(first, "#3", "link"), ("#3", "##3", "member")]
    assert graph.nodes["##3"] == {"n": 5, "keywords": '["x", "y"]'}
    assert graph.nodes[first]["big"] == str(10**999)


def test_dot_escapes_names(tmp_path):
    write([Record('a"\\\n\x1b', [("Pointer", "k", "b")]), Record("b")], tmp_path / "a.dot")
    node = r'"a\"\\\n\\u001b"'
    assert (tmp_path / "a.dot").read_text() == (
        f'digraph hyperfile {{\n  {node};\n  {node} -> "b" [label="k"];\n  "b";\n}}\n'
    )


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def failing():
        yield RECORDS[2]
        raise KeyboardInterrupt

    path = save(tmp_path / "a.jsonl", "old")
    with pytest.raises(KeyboardInterrupt):
        write(failing(), path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_a_private_file_stays_private(tmp_path):
    path = save(tmp_path / "a.jsonl", "old")
    path.chmod(0o600)
    write(ITEMS, path)
    assert path.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(("name", "message"), [("a.txt", "--format"), ("no/a.dot", "cannot write")])
def test_an_unusable_destination_is_refused(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        write(ITEMS, tmp_path / name)
