"""Logseq: an outline of blocks, in pages that are known by title and alias rather than by path."""

import re
from collections.abc import Iterator
from urllib.parse import unquote

from hyperfile_blade.formats.pages.content import Content, Syntax, Target
from hyperfile_blade.formats.pages.dialects.dialect import (
    OPTIONAL,
    REFERENCE,
    Dialect,
    Facts,
    reference,
    stem,
)
from hyperfile_blade.formats.pages.dialects.edn import load_edn
from hyperfile_blade.formats.pages.dialects.journal_dates import date_in, date_pattern, day_title
from hyperfile_blade.formats.pages.dialects.settings import Home
from hyperfile_blade.formats.pages.file_tree import page_format
from hyperfile_blade.formats.pages.links import Resolver, decoded, fold, outside

_UUID = r"[0-9a-fA-F]{8}(?:-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}"
_BULLET = re.compile(r"[ \t]*+(?:([-*+])(?:[ \t]++|$))?")
_PROPERTY = re.compile(r"([^\s:`\[\]]++)::(?:[ \t]++(.*))?$")
_CODE_START = re.compile(
    r"(`{3,}+)[^`]*+$|(~{3,})|#\+BEGIN_(SRC|EXAMPLE|QUERY|EXPORT|COMMENT)\b", re.IGNORECASE
)
_PAGE = r"\[\[((?:[^\[\]\n]|\[\[[^\[\]\n]*+\]\])++)\]\]"
_LABELLED = re.compile(rf"\]\((?:{_PAGE}|\(\(({_UUID})\)\))\)")
_BLOCK = re.compile(rf"\(\(({_UUID})\)\)")
_NESTED = re.compile(r"\[\[([^\[\]\n]*+(?:\[\[[^\[\]\n]*+\]\][^\[\]\n]*+)++)\]\]")
_LISTED = re.compile(rf"#?{_PAGE}|#?([^,，\s][^,，\[#]*+)")
_TAG = (
    r"(?<![^\s(*~=,])#(?:\[\[)?+((?<=\[\[)[^\[\]\n]++(?=\]\])"
    r"|(?<=#)(?!\+)(?:[^\s#,.;:!?'\"()\[\]`*，。]|[.:'](?=\w))++)"
)


def _lines(text: str) -> Iterator[tuple[bool, str]]:
    """The lines outside code, without their indentation, and whether each starts a block."""
    end, depth = "", 0
    for line in text.split("\n"):
        lead = _BULLET.match(line)
        assert lead is not None
        rest = line[lead.end() :]
        # Code that is never closed ends with its block.
        if end and not (lead[1] and lead.start(1) < depth):
            end = "" if rest.upper().startswith(end) else end
        elif code := _CODE_START.match(rest):
            end, depth = code[1] or code[2] or f"#+END_{code[3].upper()}", lead.end()
            yield True, ""
        else:
            end = ""
            yield bool(lead[1]), rest


def _page_properties(text: str) -> dict[str, str]:
    """Those of the first block, if it has nothing before them."""
    found: dict[str, str] = {}
    for is_new, line in _lines(text.lstrip()):
        entry = _PROPERTY.match(line)
        if not entry or (is_new and found):
            break
        found[entry[1].lower().replace("_", "-")] = (entry[2] or "").strip()
    return found


def _listed(value: str) -> list[str]:
    if value.startswith('"') and value.endswith('"'):
        return []
    return [(linked or plain).strip() for linked, plain in _LISTED.findall(value)]


def _key(name: str) -> str:
    return fold(name).strip().strip("/")


class Logseq(Dialect):
    syntax = Syntax(tag_pattern=_TAG, comments=False, indented_code=False, jsx=True)
    # Linking to a page is how one is made, and it has no file until it has text.
    usual_broken_share = 0.5
    surveyed_keys = ("title", "alias")

    @staticmethod
    def is_marked(home: Home) -> bool:
        return home.has("logseq/config.edn") or (home.has("logseq") and home.has("journals"))

    def configure(self, pages: list[str]) -> None:
        settings = self.home.settings("logseq/config.edn", load=load_edn)
        name_format = settings["file/name-format"].text("legacy" if settings else "triple-lowbar")
        self._separator = "___" if name_format == "triple-lowbar" else "."
        titles = settings["journal/page-title-format"] or settings["date-formatter"]
        self._day_titles = titles.text("MMM do, yyyy")
        self._day_files = date_pattern(settings["journal/file-name-format"].text("yyyy_MM_dd"))
        self._journals = self.home.folder(settings["journals-directory"].text("journals"))
        self._lists = {"alias", "tags", *settings["property/separated-by-commas"].texts()}
        self._plain = {"title", "filters", *settings["ignored-page-references-keywords"].texts()}
        hidden = [self.home.folder(name) for name in ("logseq", *settings["hidden"].texts())]
        self.ignored = tuple(n[:-1] if page_format(n[:-1]) else n for n in hidden if n)

    def facts(self, text: str) -> Facts:
        facts = super().facts(text)
        facts |= {
            k: [v] for k, v in _page_properties(text).items() if k in self.surveyed_keys and v
        }
        entries = filter(None, (_PROPERTY.match(line) for _, line in _lines(text)))
        facts["blocks"] = [e[2].strip() for e in entries if e[1] in ("id", "custom-id") and e[2]]
        return facts

    def learn(self, pages: dict[str, Facts]) -> None:
        self._titles: dict[str, str] = {}
        self._pages: dict[str, str] = {}
        weaker: list[tuple[str, str]] = []
        unread: dict[str, Facts] = {name: {} for name in self.unread_pages(".org")}
        for page, facts in (*pages.items(), *unread.items()):
            title = unquote(stem(page).replace(self._separator, "/"))
            is_journal = page.startswith(self._journals)
            if is_journal and (day := date_in(stem(page), self._day_files)):
                title = day_title(day, self._day_titles)
                usual = ("MMM do, yyyy", "yyyy-MM-dd", "yyyy_MM_dd")
                weaker += ((day_title(day, form), page) for form in usual)
            elif "title" in facts:
                title = facts["title"][0]
            elif self._separator == ".":
                weaker.append((unquote(stem(page).replace("___", "/")), page))
            self._titles[page] = title
            self._pages.setdefault(_key(title), page)
            weaker += ((name, page) for value in facts.get("alias", ()) for name in _listed(value))
            weaker += ((f"(({block}))", page) for block in facts.get("blocks", ()))
        for name, page in weaker:
            self._pages.setdefault(_key(name), page)

    def rewrite(self, page: str, content: Content) -> str:
        from hyperfile_blade.formats.pages.front_matter import add_property

        content.title = self._titles.get(page, content.title)
        for key, value in _page_properties(content.body).items():
            if key == "tags":
                content.keywords += _listed(value)
            elif key in self._plain:
                content.properties += [("String", key, value)] if key != "title" else []
            else:
                for item in _listed(value) if key in self._lists else [value]:
                    add_property(key, item, content)
        lines = []
        for is_new, line in _lines(content.body):
            entry = _PROPERTY.match(line)
            if entry and (value := (entry[2] or "").strip()):
                if entry[1].lower() in self._plain or value[0] == value[-1] == '"':
                    continue
                if entry[1].lower() in self._lists:
                    line = " ".join(f"[{n}]({OPTIONAL}{reference(n)})" for n in _listed(value))
            lines.append(f"\n{line}" if is_new or entry else line)
        text = _LABELLED.sub(lambda m: f"]({reference(m[1] or f'(({m[2]}))')})", "\n".join(lines))
        text = _NESTED.sub(lambda m: f"[]({reference(m[1])}) {m[1]}", text)
        return _BLOCK.sub(lambda m: f"[]({reference(m[0])})", text)

    def split(self, inside: str) -> tuple[str, str]:
        return inside, inside

    def wikilink(self, page: str, name: str, files: Resolver) -> Target | None:
        if found := self._pages.get(_key(name)):
            return Target("page" if found in self.listing.pages else "external", found)
        if "://" in name:
            return outside(name)
        # Drawings and attachments are named by their paths.
        return files.exactly(self.home.prefix + name.removeprefix("../")) or Target("broken", name)

    def url(self, page: str, url: str, files: Resolver) -> Target | None:
        if REFERENCE in url:
            return self.wikilink(page, unquote(url.partition(REFERENCE)[2]), files)
        found = files.markdown_link(page, url)
        is_named = found and found.kind == "broken" and _key(decoded(url)) in self._pages
        return self.wikilink(page, decoded(url), files) if is_named else found

    def tag_page(self, page: str, tag: str) -> str | None:
        found = self._pages.get(_key(tag))
        return found if found in self.listing.pages else None


DIALECT = Logseq
