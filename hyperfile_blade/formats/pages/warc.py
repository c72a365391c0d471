"""Lists the pages of a WARC crawl, each saved to a temporary file and named by its URL."""

from email.message import Message
from typing import Any

from warcio.archiveiterator import WARCIterator
from warcio.exceptions import ArchiveLoadFailed
from warcio.statusandheaders import StatusAndHeadersParserException

from hyperfile_blade.errors import InputError
from hyperfile_blade.formats.archives import Quota
from hyperfile_blade.formats.markup.document import HTML, XHTML
from hyperfile_blade.formats.pages.crawl import Crawl, address
from hyperfile_blade.formats.pages.file_tree import Lister, Listing, PageFile
from hyperfile_blade.formats.source import Source

_CHUNK_BYTES = 1 << 20


def list_crawl(source: Source, prefix: str) -> Listing:
    captures = _Captures(source)
    try:
        records = WARCIterator(source.binary())
        for record in records:
            captures.take(record)
            while record.raw_stream.read(_CHUNK_BYTES):
                pass
            if getattr(record.raw_stream, "limit", 1):
                raise EOFError("a record is shorter than it says")
    except (ArchiveLoadFailed, StatusAndHeadersParserException, AttributeError) as error:
        # The library meets a record without its address with an AttributeError.
        raise EOFError(f"{str(error).strip()!r:.100}") from None
    listing = Lister(captures.folder, "html", prefix).crawled(captures.pages.values())
    listing.crawl = captures.crawl
    if not listing.pages:
        raise InputError(f"{source.label} holds no HTML pages that were fetched successfully")
    return listing


class _Captures:
    """A later capture of a page replaces an earlier one."""

    def __init__(self, source: Source) -> None:
        self.folder = source.scratch_folder()
        self.pages: dict[str, PageFile] = {}
        self.crawl = Crawl()
        self._by_digest: dict[str, PageFile] = {}
        self._quota = Quota(source.label)
        self._label = source.label
        self._saved = 0

    def take(self, record: Any) -> None:
        header, http = record.rec_headers.get_header, record.http_headers
        url = address("", header("WARC-Target-URI") or "")
        if record.rec_type not in ("response", "resource", "revisit") or not url:
            return
        if not url.startswith(("http:", "https:")):
            return
        status = http.get_statuscode() if http else "200"
        kind = Message()
        kind["Content-Type"] = (
            http.get_header("Content-Type") if http else record.content_type
        ) or ""
        digest = header("WARC-Payload-Digest")
        if status.startswith("3") and (location := http.get_header("Location")):
            self.crawl.redirects[url] = address(url, location) or url
        elif status in ("404", "410"):
            self.crawl.missing.add(url)
        elif not status.startswith("2"):
            return
        elif record.rec_type == "revisit":
            earlier = address("", header("WARC-Refers-To-Target-URI") or url) or url
            if same := self._by_digest.get(digest) or self.pages.get(earlier):
                self.pages[url] = same._replace(name=url, label=f"{self._label}, {url}")
        elif kind.get_content_type() in (HTML, XHTML):
            self.pages[url] = self._saved_page(url, record, kind)
            if digest:
                self._by_digest[digest] = self.pages[url]
        else:
            self.crawl.files.add(url)

    def _saved_page(self, url: str, record: Any, kind: Message) -> PageFile:
        self._saved += 1
        self._quota.spend(members=1)
        path = self.folder / str(self._saved)
        size = self._quota.copy(record.content_stream(), path)
        served = kind.get_content_type(), kind.get_content_charset()
        return PageFile(url, str(path), "html", size, f"{self._label}, {url}", *served)
