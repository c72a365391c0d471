"""The first pass, which learns what each page is called before any link is resolved."""

from contextlib import suppress

from hyperfile_blade.formats.markup.sandbox import capped
from hyperfile_blade.formats.pages.dialects.dialect import Facts
from hyperfile_blade.formats.pages.dialects.recognition import Dialects
from hyperfile_blade.formats.pages.file_tree import PageFile
from hyperfile_blade.formats.pages.markdown import note_text
from hyperfile_blade.formats.pages.page import allowance, page_bytes


class Surveyor:
    def __init__(self, dialects: Dialects, encoding: str | None) -> None:
        self._dialects = dialects
        self._encoding = encoding

    def prepare(self) -> None:
        pass

    def read(self, pages: list[PageFile]) -> list[tuple[str, Facts]]:
        found = []
        for page in pages:
            # The second pass meets the same fault, and reports it.
            with suppress(Exception), capped(allowance(page)):
                text = note_text(page_bytes(page), self._encoding, [])
                found.append((page.name, self._dialects.of(page.name).facts(text)))
        return found

    def left_out(self, page: PageFile, error: Exception) -> list[tuple[str, Facts]]:
        return []
