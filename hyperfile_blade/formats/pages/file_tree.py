"""Lists the files of a folder without ever leaving it."""

import os
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from hyperfile_blade.errors import InputError
from hyperfile_blade.formats.pages.crawl import Crawl
from hyperfile_blade.store.records import Notice
from hyperfile_blade.values import MAX_NAME_BYTES, storable_text

MAX_PAGE_BYTES = {"html": 64_000_000, "markdown": 16_000_000}
MAX_FOLDER_DEPTH = 100

_FORMATS = {
    **dict.fromkeys(("html", "htm", "xhtml", "shtml"), "html"),
    **dict.fromkeys(("md", "markdown", "mdown", "mkd", "mdx"), "markdown"),
}
# A crawler names a page after its URL: "about", "view.php" or "index.html?page=2".
_CRAWLED_NAME = re.compile(r"[^.]+|.*\?.*|.*\.(?:php\d?|aspx?|jsp|cfm|cgi)", re.I | re.S)
_HTML_START = re.compile(
    rb"(?:\xef\xbb\xbf)?(?:\s|<\?xml[^>]*>|<!--.*?-->)*+<(?:!doctype\s+html|html|head)[\s>]",
    re.I | re.S,
)
_SNIFFED_BYTES = 1024
_OTHER_MARKUP = (".canvas", ".rst", ".adoc")


def page_format(name: str) -> str | None:
    _, dot, extension = name.rpartition(".")
    return _FORMATS.get(extension.lower()) if dot else None


def normal_name(path: str) -> str:
    return unicodedata.normalize("NFC", storable_text(path))


class PageFile(NamedTuple):
    name: str
    path: str
    format: str
    size: int
    # Only a crawled page has these: where it stands, and how it was served.
    label: str = ""
    media_type: str = ""
    charset: str | None = None

    @property
    def origin(self) -> str:
        return storable_text(self.label or self.path)

    @property
    def is_xhtml(self) -> bool:
        if self.media_type:
            return self.media_type.endswith("+xml")
        return self.name.lower().endswith(".xhtml")


@dataclass
class Listing:
    """Names are paths inside `root`. `aliases` maps symbolic links to the folders they mean."""

    root: Path
    pages: dict[str, PageFile] = field(default_factory=dict)
    other_files: set[str] = field(default_factory=set)
    aliases: dict[str, str] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)
    crawl: Crawl | None = None


class Lister:
    def __init__(self, root: Path, format: str | None, prefix: str) -> None:
        self._listing = Listing(root)
        self._real_root = Path(os.path.realpath(root))
        self._formats = (format,) if format in MAX_PAGE_BYTES else tuple(MAX_PAGE_BYTES)
        self._max_name_bytes = MAX_NAME_BYTES - len(prefix.encode())

    def whole_folder(self) -> Listing:
        self._visit(str(self._listing.root), "")
        return self._listing

    def one_file(self, path: Path) -> Listing:
        """The page alone. Its neighbours are listed only to tell which links are broken."""
        format = self._formats[0] if len(self._formats) == 1 else page_format(path.name)
        if format is None:
            raise InputError(f"{path}: give --format html or --format markdown")
        size = path.stat().st_size
        if not path.is_file():
            raise InputError(f"{path}: a page must be an ordinary file")
        self._add_page(PageFile(normal_name(path.name), str(path), format, size))
        if not self._listing.pages:
            raise InputError(f"{path}: {self._listing.notices[0].reason}")
        if os.access(path.parent, os.R_OK):
            self._listing.other_files.update(normal_name(p.name) for p in path.parent.iterdir())
        return self._listing

    def crawled(self, pages: Iterable[PageFile]) -> Listing:
        for page in pages:
            self._add_page(page)
        return self._listing

    def _visit(self, folder: str, inside: str) -> None:
        with os.scandir(folder) as found:
            entries = sorted(found, key=lambda entry: entry.name)
        for entry in entries:
            try:
                self._take(entry, inside + normal_name(entry.name))
            except OSError as error:
                self._skip(entry.path, f"cannot be read: {error.strerror}")

    def _take(self, entry: os.DirEntry[str], name: str) -> None:
        is_folder, format = entry.is_dir(), page_format(name) or self._format_by_content(entry)
        if not is_folder and format not in self._formats:
            self._listing.other_files.add(name)
            if name.lower().endswith(_OTHER_MARKUP):
                self._skip(entry.path, "only HTML and Markdown are read, so its links are left out")
        elif entry.name.startswith("."):
            self._skip(entry.path, "it is hidden")
        elif entry.is_symlink() and not self._real(entry).is_relative_to(self._real_root):
            self._skip(entry.path, "it is a symbolic link that leads out of the folder")
        elif is_folder:
            self._take_folder(entry, name)
        elif format and entry.is_file():
            self._add_page(PageFile(name, entry.path, format, entry.stat().st_size))
        else:
            self._skip(entry.path, "it is not an ordinary file, or a symbolic link to one")

    def _format_by_content(self, entry: os.DirEntry[str]) -> str | None:
        if not (_CRAWLED_NAME.fullmatch(entry.name) and entry.is_file(follow_symlinks=False)):
            return None
        with Path(entry.path).open("rb") as file:
            return "html" if _HTML_START.match(file.read(_SNIFFED_BYTES)) else None

    def _take_folder(self, entry: os.DirEntry[str], name: str) -> None:
        if entry.is_symlink():
            # Its pages are read under their real names, so no loop is ever entered.
            parts = self._real(entry).relative_to(self._real_root).parts
            self._listing.aliases[name] = normal_name("/".join(parts))
        elif name.count("/") >= MAX_FOLDER_DEPTH:
            self._skip(entry.path, f"folders nest at most {MAX_FOLDER_DEPTH} deep")
        else:
            self._visit(entry.path, f"{name}/")

    def _add_page(self, page: PageFile) -> None:
        limit = MAX_PAGE_BYTES[page.format]
        if page.size > limit:
            self._listing.other_files.add(page.name)
            self._skip(page.origin, f"a page of this format has at most {limit:,} bytes")
        elif len(page.name.encode()) > self._max_name_bytes:
            self._skip(page.origin, f"its name is longer than {MAX_NAME_BYTES:,} bytes")
        elif page.name in self._listing.pages:
            self._skip(page.origin, "another page has the same name in Unicode's normal form")
        else:
            self._listing.pages[page.name] = page
            if "\ufffd" in page.name:
                reason = "bytes of its name that are not UTF-8 became U+FFFD"
                self._listing.notices.append(Notice(page.origin, reason))

    @staticmethod
    def _real(entry: os.DirEntry[str]) -> Path:
        return Path(os.path.realpath(entry.path))

    def _skip(self, path: str, reason: str) -> None:
        self._listing.notices.append(Notice(storable_text(path), reason, skipped=True))
