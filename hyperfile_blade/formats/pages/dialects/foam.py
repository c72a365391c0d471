"""Foam: a wikilink follows its reference definition, and may name a folder."""

import posixpath
import re
from collections.abc import Iterator

from hyperfile_blade.formats.pages.content import NoteLink, Syntax, Target
from hyperfile_blade.formats.pages.dialects.dialect import Dialect
from hyperfile_blade.formats.pages.dialects.settings import Home
from hyperfile_blade.formats.pages.links import (
    Resolver,
)

_FOLDERS_OFF = re.compile(r'^(?![ \t]*//).*"foam\.links\.directory\.mode"\s*:\s*"disabled"', re.M)


class Foam(Dialect):
    syntax = Syntax(comments=False)

    @staticmethod
    def is_marked(home: Home) -> bool:
        files = (".vscode/settings.json", ".vscode/extensions.json")
        return home.has(".foam", ".vscode/foam.json") or any(
            '"foam.' in home.text(name) for name in files
        )

    def configure(self, pages: list[str]) -> None:
        is_off = _FOLDERS_OFF.search(self.home.text(".vscode/settings.json"))
        self._indexes = () if is_off else ("index", "README")
        self.ignored = tuple(map(self.home.folder, ("_layouts", "_site", "node_modules")))

    def follow(self, page: str, link: NoteLink, files: Resolver) -> Iterator[tuple[Target, str]]:
        found = link.defined and self.url(page, link.defined, files)
        if found and found.kind != "broken":
            yield found, self.split(link.target)[1]
        else:
            yield from super().follow(page, link, files)

    def wikilink(self, page: str, name: str, files: Resolver) -> Target | None:
        name = name.strip()
        name = f"/{self.home.prefix}{name[1:]}" if name.startswith("/") else name
        found = files.wikilink(page, name)
        if found and found.kind == "broken":
            for index in self._indexes:
                inside = files.wikilink(page, posixpath.join(found.value, index))
                if inside and inside.kind == "page":
                    return inside
        return found


DIALECT = Foam
