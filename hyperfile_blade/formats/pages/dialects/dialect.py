"""What the reader asks of a dialect. Each default is Obsidian's answer."""

import re
from collections.abc import Iterator
from urllib.parse import quote

from hyperfile_blade.formats.options import ReadOptions
from hyperfile_blade.formats.pages.content import Content, NoteLink, Syntax, Target
from hyperfile_blade.formats.pages.dialects.settings import Home
from hyperfile_blade.formats.pages.file_tree import Listing
from hyperfile_blade.formats.pages.links import Resolver

Facts = dict[str, list[str]]

# `rewrite` leaves these in the Markdown, so that the parser decides what is code and what a link.
# They are Unicode's noncharacters, which are set aside for such use.
REFERENCE = "\ufdd0"  # The rest of the URL names a page in the dialect's own way.
UNKNOWN = "\ufdd1"  # Only the tool itself could fill this in.
OPTIONAL = "\ufdd2"  # This may be no link at all, so it is never broken.
_MARKED = re.compile(f"{REFERENCE}\\S*|{UNKNOWN}")


def reference(name: str) -> str:
    return REFERENCE + quote(name)


def without_marks(text: str) -> str:
    return text if text.isascii() else _MARKED.sub("", text).strip()


def stem(name: str) -> str:
    """A file's name without its folder and extension."""
    file = name.rpartition("/")[2]
    return file.rpartition(".")[0] or file


class Dialect:
    """It is made and taught in the calling process, and then pickled for the workers."""

    syntax = Syntax()
    label_first = False
    usual_broken_share = 0.2
    # The front matter that says what a page is called. With none, no first pass is needed.
    surveyed_keys: tuple[str, ...] = ()

    def __init__(self, home: Home, listing: Listing, options: ReadOptions) -> None:
        self.home, self.listing, self.options = home, listing, options
        # Starts of the names of templates, backups and the like, which are no pages.
        self.ignored: tuple[str, ...] = ()

    @staticmethod
    def is_marked(home: Home) -> bool:
        return False

    def configure(self, pages: list[str]) -> None:
        """Reads the tool's settings."""

    def unread_pages(self, *extensions: str) -> list[str]:
        """Pages in other markup, of which the user is told. Links to them are not broken."""
        names = (n for n in self.listing.other_files if n.lower().endswith(extensions))
        own = (n for n in names if n.startswith(self.home.prefix))
        found = sorted(n for n in own if not n.startswith(self.ignored))
        if found:
            kinds = ", ".join(sorted({name[name.rfind(".") :] for name in found}))
            self.home.warn("", f"only HTML and Markdown are read, not its pages in {kinds}")
        return found

    def facts(self, text: str) -> Facts:
        """What `learn` must know of a page with this text."""
        from hyperfile_blade.formats.pages.front_matter import front_matter_texts

        found = front_matter_texts(text)
        return {key: found[key] for key in self.surveyed_keys if key in found}

    def learn(self, pages: dict[str, Facts]) -> None:
        """Builds the tables that make each link one look-up."""

    def rewrite(self, page: str, content: Content) -> str:
        """The body as Markdown in `syntax`. It may add to the content, but keeps its body."""
        return content.body

    def parse_template(self, page: str, raw: bytes) -> Content | None:
        """The content of an HTML page that the tool fills in. None for ordinary HTML."""
        return None

    def follow(self, page: str, link: NoteLink, files: Resolver) -> Iterator[tuple[Target, str]]:
        """Where the link leads, with its visible text."""
        if link.is_wikilink:
            name, text = self.split(link.target)
            found = self.wikilink(page, name, files)
        else:
            text, found = link.text, self.url(page, link.target.removeprefix(OPTIONAL), files)
        if found and not (found.kind == "broken" and link.target.startswith(OPTIONAL)):
            yield found, text

    def split(self, inside: str) -> tuple[str, str]:
        """A wikilink's target and text. In a table the bar is written with a backslash."""
        first, bar, second = inside.partition("|")
        first = first.removesuffix("\\")
        return (second, first) if bar and self.label_first else (first, second or first)

    def wikilink(self, page: str, name: str, files: Resolver) -> Target | None:
        return files.wikilink(page, name)

    def url(self, page: str, url: str, files: Resolver) -> Target | None:
        return files.markdown_link(page, url)

    def tag_page(self, page: str, tag: str) -> str | None:
        """The page that stands for a tag, in tools that have such pages."""
        return None
