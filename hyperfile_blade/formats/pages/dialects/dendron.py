"""Dendron: `[[label|dotted.name]]`, in a workspace of one or more vaults."""

import posixpath
import re
from collections import defaultdict
from collections.abc import Iterator
from urllib.parse import unquote

from hyperfile_blade.formats.pages.content import Content, NoteLink, Syntax, Target
from hyperfile_blade.formats.pages.dialects.dialect import (
    REFERENCE,
    Dialect,
    Facts,
    reference,
    stem,
)
from hyperfile_blade.formats.pages.dialects.settings import Home
from hyperfile_blade.formats.pages.file_tree import page_format
from hyperfile_blade.formats.pages.links import Resolver, decoded, fold, join, outside, url_path

_ACROSS_VAULTS = re.compile(r"dendron://([^/]*)/(.*)", re.S)
_TAG_NAME = r"[^\W\d][\w-]*+(?:\.[\w-]++)*+"
_USER = re.compile(r"(?<![^\s(])@([\w-]++(?:\.[\w-]++)*+)")


class Dendron(Dialect):
    label_first = True

    @staticmethod
    def is_marked(home: Home) -> bool:
        return home.has("dendron.yml", "dendron.code-workspace")

    def configure(self, pages: list[str]) -> None:
        settings = self.home.settings("dendron.yml")
        workspace = settings | settings["workspace"]
        self._has_users = workspace["enableUserTags"].flag(default=True)
        has_tags = workspace["enableHashTags"].flag(default=True)
        self.syntax = Syntax(comments=False, tags=has_tags, tag_pattern=rf"(?<!\S)#({_TAG_NAME})")
        self._vaults: dict[str, str] = {}
        for vault in workspace["vaults"].listed():
            path = vault["fsPath"].text(".")
            seed = vault["seed"].text() and f"seeds/{vault['seed'].text()}"
            notes = "notes" if vault["selfContained"].flag() else ""
            folder = self.home.folder(f"{vault['workspace'].text(seed)}/{path}/{notes}")
            name = vault["name"].text(posixpath.basename(path.rstrip("/")))
            self._vaults[fold(name)] = folder

    def learn(self, pages: dict[str, Facts]) -> None:
        self._notes: dict[tuple[str | None, str], str] = {}
        self._children: dict[tuple[str | None, str], list[str]] = defaultdict(list)
        vaults = set(self._vaults.values())
        if vaults.isdisjoint(map(_folder, pages)):
            vaults = set(map(_folder, pages))
        for page in pages:
            if page_format(page) == "markdown" and _folder(page) in vaults:
                name = fold(stem(page))
                for vault in (_folder(page), None):
                    self._notes.setdefault((vault, name), page)
                    self._children[vault, name.rpartition(".")[0]].append(page)

    def rewrite(self, page: str, content: Content) -> str:
        def linked(user: re.Match[str]) -> str:
            note = self._note(page, f"user.{user[1]}")
            return f"[{user[0]}]({reference(note)})" if note else user[0]

        return _USER.sub(linked, content.body) if self._has_users else content.body

    def _note(self, page: str, name: str) -> str | None:
        """A name that several vaults have means the note in the page's own."""
        name = fold(name)
        return self._notes.get((_folder(page), name)) or self._notes.get((None, name))

    def _address(self, written: str) -> tuple[str | None, str]:
        name = written.partition("#")[0].strip().removesuffix(".md")
        if across := _ACROSS_VAULTS.fullmatch(name):
            return self._vaults.get(fold(across[1]), self.home.folder(across[1])), across[2]
        return None, name

    def follow(self, page: str, link: NoteLink, files: Resolver) -> Iterator[tuple[Target, str]]:
        vault, name = self._address(self.split(link.target)[0])
        children = self._children.get((vault, fold(name[:-2])))
        if link.is_wikilink and name.endswith(".*") and children:
            yield from ((Target("page", child), "") for child in children)
        else:
            yield from super().follow(page, link, files)

    def wikilink(self, page: str, name: str, files: Resolver) -> Target | None:
        vault, path = self._address(name)
        if not path or (vault is None and "://" in path):
            return outside(name.strip()) if path else None
        note = self._note(page, path) if vault is None else self._notes.get((vault, fold(path)))
        if note:
            return Target("page", note)
        return files.exactly(_folder(page) + path) or Target(
            "broken", name.partition("#")[0].strip()
        )

    def url(self, page: str, url: str, files: Resolver) -> Target | None:
        if url.startswith(REFERENCE):
            return Target("page", unquote(url[1:]))
        if url.startswith("dendron://"):
            return self.wikilink(page, url, files)
        # The top, for a picture or an attachment, is the vault's.
        in_vault = files.exactly(join(_folder(page), decoded(url_path(url)).lstrip("/")))
        return in_vault or files.markdown_link(page, url)

    def tag_page(self, page: str, tag: str) -> str | None:
        return self._note(page, f"tags.{tag}")


def _folder(page: str) -> str:
    return page[: page.rfind("/") + 1]


DIALECT = Dendron
