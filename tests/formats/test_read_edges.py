import bz2
import gzip
import lzma

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reader_helpers import read_file

from hyperfile_blade.errors import InputError
from hyperfile_blade.formats.tables import delimited, distinct, edges
from hyperfile_blade.formats.tables.plain import plain_cells
from hyperfile_blade.formats.tables.rows import COMMENT

LINKS = {("007", "Zoë"), ("Zoë", "7")}
PLAIN = "007,Zoë\nZoë,7\n"


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        "007,Zoë\rZoë,7",
        "007|Zoë\r\n\r\nZoë|7\r\n\x1a",
        "007,Zoë,\nZoë,7,\n,,\n",
        ",007,Zoë\n,Zoë,7\n",
        '"007" , "Zoë"\n"Zoë","7"\n',
        "007\tZoë\nZoë   7\n",
        "% sym\n// note\n007 Zoë 0.5\n#remark\nZoë 7 2\n",
        "sep=;\n007;Zoë\nZoë;7\n",
        "007;Zoë;1,5\nZoë;7;2,5\n",
        "To Node,from_node\nZoë,007\n7,Zoë\n",
        "# target source\nZoë 007\n7 Zoë\n",
        "Id,Source,Target\n1,007,Zoë\n2,Zoë,7\n",
        "My links,,\nExported:,today,\n\nsrc,dst,w\n007,Zoë,1\nZoë,7,1\n",
        "A list of links\n\n007 Zoë\nZoë 7\n",
        "von,nach,Gewicht\n007,Zoë,1\nZoë,7,2\n",
        "source,target\n007,Zoë\n\ufeffsource,target\nZoë,7\n",
        ",0,1\n0,007,Zoë\n1,Zoë,7\n",
        "007 -> Zoë\nZoë -> 7\n",
        "007 Zoë {}\n007 Zoë {}\nZoë 7 {'weight': 2}\n",
        '"from" "to"\n"1" "007" "Zoë"\n"2" "Zoë" "7"\n',
        "```\n| from | to |\n|---|---|\n| 007 | Zoë |\n| Zoë | 7 |\n```\n",
        *(PLAIN.encode(codec) for codec in ("utf-16", "utf-16-be", "utf-32", "cp1252")),
        gzip.compress(PLAIN.encode(), mtime=0),  # The content is the id, so it must not vary.
        *(module.compress(PLAIN.encode()) for module in (bz2, lzma)),
    ],
)
def test_each_way_of_saving_gives_the_same_links(tmp_path, content):
    assert read_file(tmp_path, content, "links.txt").links == LINKS


@pytest.mark.parametrize(
    ("row", "link"),
    [
        ('"a, b","say ""hi"""', ("a, b", 'say "hi"')),
        ('"two\n# lines"," padded "', ("two\n# lines", " padded ")),
        ('5" disk,"Heroes" (album)', ('5" disk', '"Heroes" (album)')),
        ("%C3%81,1.0", ("%C3%81", "1.0")),
        ("#python,NA", ("#python", "NA")),
        ("a,a", ("a", "a")),
    ],
)
def test_names_stay_as_written(tmp_path, row, link):
    assert read_file(tmp_path, f"{PLAIN}{row}\n").links == {*LINKS, link}


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("lonely", "no target"),
        (",b", "no source"),
        ("Smith, Ann,Bob", "more than 2 cells"),
        ("a," + "é" * 1001, "longer than 2,000 bytes"),
    ],
)
def test_a_bad_row_is_skipped_with_its_line(tmp_path, row, reason):
    stream = read_file(tmp_path, f"{PLAIN}{row}\n{PLAIN}")
    [notice] = stream.notices
    assert stream.links == LINKS
    assert notice.skipped and notice.origin.endswith("line 3") and reason in notice.reason


def test_a_nul_is_mended(tmp_path):
    stream = read_file(tmp_path, f"{PLAIN}a\0,b\n")
    assert ("a\ufffd", "b") in stream.links and "line 3" in stream.warnings


def test_many_bad_rows_are_counted(tmp_path):
    stream = read_file(tmp_path, "source,target\na,b\n" + "c,\n" * 1020)
    assert len(stream.notices) == 21 and "1,000 more times" in stream.warnings


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ('a,b\n"c,d\ne,f\n', {}, "line 2: a quote opens"),
        ('a,b\n"c,d\ne,f\n"g,h\n', {}, "line 2: a quote opens"),
        ("target\nNew York\nRome\nParis\n", {}, "needs two columns"),
        ("a,b;c\nd,e;f\n", {}, "--separator"),
        ("source,target\n,a\n,b\n", {}, "no row from here on holds a link"),
        ("n,who,whom\n1,a,b\n", {"header": True}, "--source-column"),
        ("who,whom\na,b\n", {"source_column": "whoo"}, "did you mean 'who'"),
        ("a,b\n", {"source_column": "1", "target_column": "1"}, "same column"),
    ],
)
def test_an_unclear_table_names_the_remedy(tmp_path, content, options, message):
    with pytest.raises(InputError, match=message):
        read_file(tmp_path, content, **options)


def test_options_name_the_columns(tmp_path):
    content = "Report\nn,Who,Whom\n1,a,b\n"
    stream = read_file(tmp_path, content, source_column="whom", target_column="2")
    assert stream.links == {("b", "a")}


def test_a_doubtful_header_is_pointed_out_and_can_be_settled(tmp_path):
    assert "--header" in read_file(tmp_path, "von,nach\n" + PLAIN).warnings
    assert read_file(tmp_path, "von,nach\n" + PLAIN, header=True).links == LINKS
    assert read_file(tmp_path, "from,to\n", header=False).links == {("from", "to")}


def test_a_header_above_rows_that_share_no_names_is_pointed_out(tmp_path):
    assert "--header" in read_file(tmp_path, "employee,manager\nann,bob\ncy,dan\n").warnings


@pytest.mark.parametrize("content", [",u,v\n0,5,6\n3,6,7\n", '"","u","v"\n"1",5,6\n"2",6,7\n'])
def test_the_row_numbers_of_a_data_frame_are_no_names(tmp_path, content):
    assert read_file(tmp_path, content).links == {("5", "6"), ("6", "7")}


@pytest.mark.parametrize("name", ["a.sif", "a.gdf", "a.rdf", "a.g6"])
def test_other_graph_formats_are_not_taken_for_edge_lists(tmp_path, name):
    with pytest.raises(InputError, match="files cannot be imported"):
        read_file(tmp_path, "a pp b\n", name)


def test_a_guessed_code_page_is_pointed_out_and_can_be_settled(tmp_path):
    content = "from,to\nМосква,Санкт-Петербург\nНовгород,Москва\n".encode("cp1251")
    assert "line 2: not UTF-8" in read_file(tmp_path, content).warnings
    stream = read_file(tmp_path, content, encoding="cp1251")
    assert ("Новгород", "Москва") in stream.links and not stream.notices


def test_key_prefix_and_direction(tmp_path):
    stream = read_file(tmp_path, "a,b\nb,a\nc,c\n", key="knows", prefix="x/", undirected=True)
    [batch] = stream.batches
    assert stream.links == {("x/a", "x/b"), ("x/b", "x/a"), ("x/c", "x/c")}
    assert (batch.key, len(batch.sources)) == ("knows", 3)


def test_blocks_and_batches_lose_no_link_and_no_line_number(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", 40)
    monkeypatch.setattr(edges, "BATCH_LINKS", 100)
    links = [(f"n{i}", "x\n" * 30 if i % 50 == 7 else f"n{i + 1}") for i in range(500)]
    content = "from,to\n" + "".join(f'{source},"{target}"\n' for source, target in links)
    stream = read_file(tmp_path, content + "odd\n")
    assert stream.links == set(links) and len(stream.batches) == 5
    assert f"line {content.count(chr(10)) + 1}: the row has no target" in stream.warnings


@pytest.mark.parametrize("multiplier", [distinct._MULTIPLIER, np.uint64(0)])
def test_names_are_told_apart_even_if_all_hashes_collide(tmp_path, monkeypatch, multiplier):
    monkeypatch.setattr(distinct, "_MULTIPLIER", multiplier)
    names = ["x" * size + end for size in range(20) for end in ("a", "b", "é")]
    links = {(source, target) for source in names for target in names[::7]}
    stream = read_file(tmp_path, "".join(f"{source},{target}\n" for source, target in links))
    assert stream.links == links and sorted(stream.batches[0].names) == sorted(names)


@pytest.mark.parametrize(
    ("multiplier", "room"),
    [(distinct._MULTIPLIER, 10**6), (distinct._MULTIPLIER, 900), (np.uint64(0), 10**6)],
)
def test_names_keep_their_objects_across_batches(db, sql, tmp_path, monkeypatch, multiplier, room):
    monkeypatch.setattr(distinct, "_MULTIPLIER", multiplier)
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", 200)
    monkeypatch.setattr(edges, "BATCH_LINKS", 20)
    monkeypatch.setattr(edges, "_NUMBERING_BYTES", room)
    names = ["x" * size + end for size in range(20) for end in ("a", "é")]
    links = {(source, target) for source in names for target in names[::7]}
    path = tmp_path / "links.csv"
    path.write_text("from,to\n" + "".join(f"{a},{b}\n" for a, b in sorted(links)))
    assert db.import_path(path).objects == len(names)
    stored = sql.execute(
        "SELECT s.name, t.name FROM hyperfile.links "
        "JOIN hyperfile.objects s ON s.id = source JOIN hyperfile.objects t ON t.id = target"
    )
    assert set(stored) == links


def plain_columns(block, separator):
    cells = plain_cells(block, separator, 2, (0, 1), 100, "")
    if cells is None:
        return None
    names, positions = distinct.Numbering().add(*cells)
    return [[names[position] for position in positions[column::2]] for column in (0, 1)]


QUOTED = ['"a"', '"a,b"', '"a b"', '" a"', '""', '"', '"a""b"', '"""a"', 'a""', '"a"b']
CELLS = st.sampled_from([*QUOTED, "é", "b c", " a", "a ", "", "%", "%a", "#a", "a\t", *"a" * 20])


@settings(max_examples=600, deadline=None, derandomize=True, database=None)
@given(
    st.lists(st.lists(CELLS, min_size=2, max_size=3), min_size=1, max_size=2),
    st.sampled_from(", \t"),
)
def test_the_fast_path_agrees_with_the_careful_one(rows, separator):
    lines = [separator.join(row) for row in rows]
    columns = plain_columns("\n".join(lines), separator)
    if columns is not None:
        careful = [delimited.split_cells(line, separator) for line in lines]
        filled = [cells for cells in careful if any(cells)]
        assert [list(pair) for pair in zip(*columns, strict=True)] == [c[:2] for c in filled]
        assert not any(any(cells[2:]) for cells in filled)
        assert not any(map(COMMENT.match, lines))


@pytest.mark.parametrize(
    ("block", "separator"),
    [("a, b\nc, d", ","), ('"a","b"\n\nc,"d"', ","), (" a \t b \nc d", " "), ("a;b;\nc;d;", ";")],
)
def test_common_spellings_take_the_fast_path(block, separator):
    assert plain_columns(block, separator) == [["a", "c"], ["b", "d"]]
