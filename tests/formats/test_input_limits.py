"""No one page, note, sheet or line can exhaust memory or stop an import."""

import gzip
import io
import random
import sys
import time
import zipfile
from functools import partial

import openpyxl
import pytest
from markdown_it.rules_block import blockquote
from reader_helpers import Stream, read_file, read_folder

from hyperfile_blade.errors import InputError
from hyperfile_blade.formats import source
from hyperfile_blade.formats.markup.document import HTML, parse
from hyperfile_blade.formats.markup.errors import UnreadablePageError
from hyperfile_blade.formats.markup.hazards import is_harmless
from hyperfile_blade.formats.markup.sandbox import Allowance, run_capped
from hyperfile_blade.formats.pages import links, obsidian
from hyperfile_blade.formats.tables import delimited, objects, sheets

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="memory is capped on Linux")


def fonts(count, paragraphs):
    return "<p>" + "".join(f"<font size={n}>" for n in range(count)) + "<p>x" * paragraphs


@linux_only
@pytest.mark.parametrize("name", ["b.html", "b.md"])
@pytest.mark.parametrize("page", [fonts(4000, 11_500), fonts(1000, 3500)], ids=["large", "small"])
def test_a_greedy_page_costs_only_its_own_content(tmp_path, name, page):
    others = {"a.html": f"<a href={name}>", "c.html": "<a href=a.html>"}
    stream = read_folder(tmp_path, {name: page, **others})
    assert stream.links == {("a.html", name), ("c.html", "a.html")}
    assert stream.values(name, "body") == [""]
    assert f"{name}: its text and links are left out: parsing it takes more" in stream.warnings


@linux_only
def test_the_caps_name_what_ran_out():
    with pytest.raises(UnreadablePageError, match="more than 50 MB"):
        run_capped(partial(bytearray, 10**8), Allowance(5, 50))
    with pytest.raises(UnreadablePageError, match=r"more than \d s"):
        run_capped(partial(sum, range(10**12)), Allowance(0.1, 50))
    with pytest.raises(TimeoutError):
        run_capped(partial(time.sleep, 60), Allowance(5, 50), timeout=0.1)


def test_a_host_without_child_processes_still_reads_large_pages(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    stream = read_folder(tmp_path, {"a.html": "<p>word" * 20_000 + "<a href=b.html>", "b.html": ""})
    assert stream.links == {("a.html", "b.html")}


@pytest.mark.parametrize(
    "start",
    [
        "<B " + " ".join(f"a{n}" for n in range(2000)) + ">",
        f'<a title=">{"x" * 70_000}">',
        f'<i title = "><{"x" * 70_000}">',
        "".join(f"<b id={n}>" for n in range(900)),
    ],
    ids=["attributes", "long link", "hidden end", "many kinds"],
)
def test_formatting_that_is_copied_into_every_block_is_not_taken_for_harmless(start):
    assert not is_harmless(f"<p>{start}{'<p>x' * 4000}".encode())
    assert is_harmless(b'<p><a href="x.html"><code class="name">x</code></a>' * 900)


@pytest.mark.parametrize("unit", ["<section/>", "x<span><!-- --><div></span>", '<div id="</div>">'])
def test_depth_is_that_of_the_parsed_tree(unit):
    text = "<p>" + "word " * 21_000 + "</p>"
    assert parse((text + unit * 2000).encode(), HTML).text().startswith("word")
    with pytest.raises(UnreadablePageError, match="nest more than 5,000 deep"):
        parse((text + unit * 5100).encode(), HTML)


def test_a_long_base_is_not_repeated_without_end(tmp_path):
    page = f"<base href=//h/{'x' * 50_000}/>" + "".join(f"<a href={n}>" for n in range(2000))
    assert "its <base> makes its links longer" in read_folder(tmp_path, {"a.html": page}).warnings


def block_tokens(text):
    parser, tokens = obsidian.markdown_parser.__wrapped__(), []
    parser.block.parse(text, parser, {}, tokens)
    return [(token.type, token.level, token.content) for token in tokens]


def test_windows_do_not_change_how_quotes_are_read(monkeypatch):
    choose = random.Random(1).choice
    marks = ["> ", "> ", "> ", "", "> > ", "- > ", "  > "]
    lines = ["# h", "text", "text", "", "```", "- x", "===", "[r]:", "    code", "<div>"]
    text = "".join(f"{choose(marks)}{choose(lines)}\n" for _ in range(3000))
    monkeypatch.setattr(obsidian, "_FIRST_WINDOW_LINES", 1)
    windowed = block_tokens(text)
    monkeypatch.setattr(obsidian, "_windowed_blockquote", blockquote)
    assert windowed == block_tokens(text)


def test_a_run_of_quotes_is_scanned_a_few_times_only(monkeypatch):
    scanned = []

    def counted(state, start, end, silent):
        scanned.append(0 if silent else end - start)
        return blockquote(state, start, end, silent)

    monkeypatch.setattr(obsidian, "blockquote", counted)
    block_tokens("> # Question\nAnswer\n" * 500)
    assert 1000 <= sum(scanned) < 10_000


def test_notes_that_share_a_name_are_compared_once(tmp_path, monkeypatch):
    compared, best = [], links.Resolver._best
    monkeypatch.setattr(links.Resolver, "_best", lambda *a: compared.extend(a[1]) or best(*a))
    stream = read_folder(tmp_path, {f"{n}/docs/index.md": "[[docs/index]]" for n in range(50)})
    assert stream.values("7/docs/index.md", "link") == ["0/docs/index.md"] and len(compared) == 50


@pytest.mark.parametrize(
    ("front_matter", "reason"),
    [
        (f"+++\n{'a.' * 50_000}a = 1\n+++", "50 deep"),
        (f"+++\na = {'[' * 60}1{']' * 60}\n+++", "50 deep"),
        (f"+++\na = [{'1,' * 100_001}]\n+++", "100,000 values"),
        (f"+++\n{'a' * 9000} = [{'1,' * 3000}]\n+++", "20,000,000 characters"),
        (f"---\na: [{'1,' * 100_001}]\n---", "100,000 values"),
        (f"---\na: [&x {'x' * 9000}, 1{', *x' * 3000}]\n---", "20,000,000 characters"),
    ],
    ids=["dotted key", "toml levels", "toml values", "long key", "yaml values", "long alias"],
)
def test_front_matter_past_a_limit_is_text(tmp_path, front_matter, reason):
    stream = read_folder(tmp_path, {"a.md": f"{front_matter}\n\n[[b]]", "b.md": ""})
    assert reason in stream.warnings and stream.links == {("a.md", "b.md")}
    assert "Number" not in [kind for kind, _, _ in stream.objects["a.md"]]


def test_entries_of_front_matter_share_one_limit(tmp_path):
    entry = "k{0}: [&a [" + "1," * 20 + "], &b [" + "*a," * 20 + "], [" + "*b," * 20 + "]]\n"
    note = f"---\n{''.join(map(entry.format, range(30)))}year: 1995\n---\n"
    triples = read_folder(tmp_path, {"a.md": note}).objects["a.md"]
    assert [triple for triple in triples if triple[0] == "Number"] == [("Number", "year", 1995)]


def workbook(rows):
    """A header, and these rows of raw XML."""
    book, saved, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.active.append(["source", "target"])
    book.save(saved)
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(changed, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</sheetData>", rows + b"</sheetData>"))
    return changed.getvalue()


PAIR = b"<c><v>1</v></c><c><v>2</v></c>"


def test_a_row_may_be_a_sheets_last_but_not_far_beyond(tmp_path):
    last = read_file(tmp_path, workbook(b'<row r="1048576">%b</row>' % PAIR), "a.xlsx")
    assert last.links == {("1", "2")}
    with pytest.raises(InputError, match="at most 1,048,576 empty rows"):
        read_file(tmp_path, workbook(b'<row r="2000000000">%b</row>' % PAIR), "a.xlsx")


def test_a_large_sheet_with_empty_cells_far_to_the_right_is_read_whole(tmp_path):
    row = b'<row><c><v>%d</v></c><c><v>0</v></c><c r="XFD1"/></row>'
    content = workbook(b"".join(row % n for n in range(1, 9001)))
    assert len(read_file(tmp_path, content, "a.xlsx").links) == 9000
    with pytest.raises(InputError, match="--sheet names no sheet 'x'"):
        read_file(tmp_path, content, "a.xlsx", sheet="x")


def test_a_sheets_text_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "MAX_SHEET_CHARACTERS", 100)
    with pytest.raises(InputError, match="a sheet has at most 100 characters"):
        read_file(tmp_path, workbook(b"<row>%b</row>" % PAIR * 100), "a.xlsx")


def test_a_row_of_many_cells_with_line_breaks_is_split_a_few_times_only(tmp_path, monkeypatch):
    sizes, split = [], delimited.split_cells
    monkeypatch.setattr(delimited, "split_cells", lambda *a: sizes.append(len(a[0])) or split(*a))
    text = "name" + "".join(f",c{n}" for n in range(500)) + "\na" + ',"x\ny"' * 500
    stream = read_file(tmp_path, text, separator=",")
    assert stream.objects["a"] == [("String", f"c{n}", "x\ny") for n in range(500)]
    assert sum(sizes) < 20 * len(text)


def test_an_object_tables_columns_are_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(objects, "MAX_COLUMNS", 3)
    with pytest.raises(InputError, match="at most 3 columns"):
        read_file(tmp_path, "name,a,b,c\nx,1,2,3")


def test_an_overlong_line_is_refused_before_its_end_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "MAX_LINE_BYTES", 2_000_000)
    path = tmp_path / "a.jsonl.gz"
    path.write_bytes(gzip.compress(b'{"name": "' + b"x" * 9_000_000) + b"damaged")
    with pytest.raises(InputError, match="a line has at most 2,000,000 bytes"):
        Stream(path)


def test_a_parser_that_fails_costs_one_page(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "hyperfile_blade.formats.pages.markdown.read_front_matter", lambda *_: [][0]
    )
    stream = read_folder(tmp_path, {"a.md": "", "b.html": "<a href=a.md>"})
    assert stream.links == {("b.html", "a.md")} and "failed: IndexError" in stream.warnings
