import gzip
import io
import tarfile
import tempfile
import zipfile

import pytest
from reader_helpers import read_file

from hyperfile_blade.errors import InputError
from hyperfile_blade.formats import archives

VAULT = {"v/.zk/config.toml": "", "v/a.md": "[[é]]", "v/x/é1.md": ""}


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(zipfile.ZipInfo(name), text)
    return packed.getvalue()


def tarred(files, links=()):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as archive:
        for name, target in links:
            entry = tarfile.TarInfo(name)
            entry.type, entry.linkname = tarfile.SYMTYPE, target
            archive.addfile(entry)
        for name, text in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(text.encode())
            archive.addfile(entry, io.BytesIO(text.encode()))
    return packed.getvalue()


def response(url, body=b"", status="200 OK", headers="Content-Type: text/html", kind="response"):
    block = f"HTTP/1.1 {status}\r\n{headers}\r\n\r\n".encode() + body
    head = f"WARC/1.0\r\nWARC-Type: {kind}\r\nWARC-Target-URI: <http://x.org/{url}>\r\n"
    return f"{head}Content-Length: {len(block)}\r\n\r\n".encode() + block + b"\r\n\r\n"


@pytest.mark.parametrize("format", [None, "markdown"])
def test_an_archive_reads_as_its_folder(tmp_path, format):
    packed = {"a.zip": zipped(VAULT | {"__MACOSX/v/._a.md": ""}), "a.tar": tarred(VAULT)}
    for name, content in {**packed, "a.tgz": gzip.compress(packed["a.tar"])}.items():
        stream = read_file(tmp_path, content, name, format=format)
        assert stream.links == {("a.md", "x/é1.md")}


def test_one_packed_table_is_read_and_messages_name_the_archive(tmp_path):
    assert read_file(tmp_path, zipped({"e.csv": "a,b\n"}), "e.zip").links == {("a", "b")}
    with pytest.raises(InputError, match=r"j\.zip/e\.jsonl, line 1"):
        read_file(tmp_path, zipped({"e.jsonl": "{"}), "j.zip")
    with pytest.raises(InputError, match="an archive in an archive"):
        read_file(tmp_path, zipped({"b.zip": zipped(VAULT)}), "a.zip")


def test_nothing_is_written_outside_or_left_behind(tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    files = {"../up.md": "", f"{scratch}/abs.md": "", "..\\win.md": "", "l/in.md": "", "a.md": ""}
    for content in (zipped(files), tarred(files, [("l", str(scratch))])):
        stream = read_file(tmp_path, content, "packed")
        assert set(stream.objects) == {"a.md", "l/in.md"}
        assert stream.warnings.count("leads out of the archive") == 3
        assert not list(scratch.iterdir())


@pytest.mark.parametrize("limit", ["MAX_MEMBERS", "MAX_UNPACKED_BYTES"])
def test_limits(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(archives, limit, 2)
    for content in (zipped(VAULT), tarred(VAULT), response("", b"abc") * 3):
        with pytest.raises(InputError, match="an archive holds at most"):
            read_file(tmp_path, content, "packed")


def test_a_file_that_is_cut_short_is_refused(tmp_path):
    cut = {"a.zip": zipped(VAULT)[:-30], "a.tar": tarred(VAULT)[:1536]}
    crawl = response("", b"<p>Text") + response("b", b"<p>More text")
    for name, content in {**cut, "a.warc": crawl[:-9], "b.warc": crawl[:-95]}.items():
        with pytest.raises(InputError, match="damaged or cut short"):
            read_file(tmp_path, content, name)


def test_a_crawl_that_was_saved_as_text_is_refused(tmp_path):
    text = response("", b"<p>Text").decode()
    for content in (text.encode("utf-16"), text.encode("utf-8-sig"), text.replace("\r\n", "\r")):
        with pytest.raises(InputError, match="damaged or cut short"):
            read_file(tmp_path, content, "a.warc")


def test_a_crawl_follows_redirects_and_http_headers(tmp_path):
    links = "".join(f"<a href={url}>x</a>" for url in ("old", "gone", "p.png", "unseen", "loop"))
    records = [
        response("", b"<title>Early</title>"),
        response("", links.encode()),
        response("old", status="301 Moved", headers="Location: /new?a=1"),
        response("loop", status="302 Found", headers="Location: loop"),
        response("gone", b"<p>Sorry", "404 Not Found"),
        response("p.png", headers="Content-Type: image/png"),
        response(
            "new?a=1",
            gzip.compress("<title>Хлеб</title>".encode("cp1251")),
            headers="Content-Type: text/html; charset=windows-1251\r\nContent-Encoding: gzip",
        ),
        response("new?a=1", kind="revisit"),
    ]
    stream = read_file(tmp_path, b"".join(map(gzip.compress, records)), "a.warc.gz")
    top, new = "http://x.org/", "http://x.org/new?a=1"
    assert set(stream.objects) == {top, new} and stream.links == {(top, new)}
    assert stream.values(top, "title") == [top] and stream.values(new, "title") == ["Хлеб"]
    assert stream.values(top, "broken") == [f"{top}gone"]
    assert stream.values(top, "external") == [f"{top}unseen", f"{top}loop"]
