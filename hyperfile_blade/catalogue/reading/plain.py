"""Paragraphs and links for a text whose markup is not known. All of this is guesswork."""

import re
from collections.abc import Iterator

from hyperfile_blade.catalogue.reading.elements import Tree

_PARAGRAPH_CHARACTERS = 450
_LONGEST_HEADING = 90
_LONGEST_NAVIGATION = 20_000
_MOST_LINKED = 300
_SITE_NAME = re.compile(r"\s[—–|·-]\s(?!.*\s[—–|·-]\s).*")
# Menus have no sentences.
_PROSE = re.compile(r"(?<!\S)(?:[a-z]{1,20},? ){6}[^.|»¶]{0,200}[a-z]\. ")
# Manuals end each heading with a pilcrow.
_BREAK = re.compile(r"(?<=[^\d\s][.!?])\s+(?=[^\sa-z])|(?<=¶)\s*|(?<=[。！？])")
_URL = r"https?://[^\s<>\"]*[^\s<>\".,;:!?')\]]"


def own_part(title: str) -> str:
    return _SITE_NAME.sub("", title).strip()


def parted(text: str, title: str, names_by_title: dict[str, str]) -> tuple[Tree, Tree]:
    """The main content, and what stands before the last mention of the title ahead of any prose."""
    linker = _Linker(names_by_title)
    if "\n" in text:
        blocks = re.split(r"\n\s*\n", text)
        return [["lines", {}, *linker.linked(block)] for block in blocks], []
    prose = _PROSE.search(text, 0, _LONGEST_NAVIGATION)
    heading = own_part(title)
    start = text.find(f"{heading}¶", 0, _LONGEST_NAVIGATION) if heading else 0
    if start < 0 and prose:
        # A heading is followed by the start of a sentence, where a mention is not.
        found = re.finditer(rf"{re.escape(heading)} (?![a-z(])", text[: prose.start() + 1])
        start = max((each.start() for each in found), default=0)
    start = max(start, 0)
    content = [[tag, {}, *linker.linked(block)] for tag, block in _blocks(text[start:])]
    return content, [["p", {}, *linker.linked(text[:start])]] if start else []


def _blocks(text: str) -> Iterator[tuple[str, str]]:
    paragraph = ""
    for sentence in _BREAK.split(text):
        is_heading = sentence.endswith("¶") and len(sentence) <= _LONGEST_HEADING
        if not is_heading:
            paragraph += sentence.removesuffix("¶") + " "
        if paragraph.strip() and (sentence.endswith("¶") or len(paragraph) > _PARAGRAPH_CHARACTERS):
            yield "p", paragraph
            paragraph = ""
        if is_heading:
            yield "h3", sentence[:-1]
    if paragraph.strip():
        yield "p", paragraph


class _Linker:
    """Links web addresses, and the first mention of the title of each page that is linked to."""

    def __init__(self, names_by_title: dict[str, str]) -> None:
        self._names = {own_part(title): name for title, name in names_by_title.items()}
        titles = sorted((t for t in self._names if len(t) >= 4), key=len, reverse=True)
        mentions = (rf"(?<!\w){re.escape(title)}(?!\w)" for title in titles[:_MOST_LINKED])
        self._pattern = re.compile(f"({'|'.join((_URL, *mentions))})")

    def linked(self, text: str) -> Tree:
        parts: Tree = self._pattern.split(text)
        for place in range(1, len(parts), 2):
            if name := self._names.pop(parts[place], None):
                parts[place] = ["a", {"name": name}, parts[place]]
            elif re.match(_URL, parts[place]):
                parts[place] = ["a", {"url": parts[place]}, parts[place]]
        return parts
