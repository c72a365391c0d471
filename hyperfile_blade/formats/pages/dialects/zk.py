"""zk: a link may give just part of a note's path, such as its id."""

import re
from bisect import bisect_left
from fnmatch import fnmatchcase

from hyperfile_blade.formats.pages.content import Syntax, Target
from hyperfile_blade.formats.pages.dialects.dialect import Dialect, Facts
from hyperfile_blade.formats.pages.dialects.settings import Home
from hyperfile_blade.formats.pages.links import Resolver, fold

_WORD_START = re.compile(r"(?<![^\W_]).|(?<=\d)\D|(?<=\D)\d")


class Zk(Dialect):
    @staticmethod
    def is_marked(home: Home) -> bool:
        return home.has(".zk")

    def configure(self, pages: list[str]) -> None:

        settings = self.home.settings(".zk/config.toml")
        markdown = settings["format"]["markdown"]
        self.syntax = Syntax(comments=False, tags=markdown["hashtags"].flag(default=True))
        globs = (settings["note"]["exclude"] or settings["note"]["ignore"]).texts()
        start = len(self.home.prefix)
        self._excluded = {p for p in pages if any(fnmatchcase(p[start:], glob) for glob in globs)}

    def learn(self, pages: dict[str, Facts]) -> None:
        """Sorts the endings of all paths, so that those which start alike lie together."""
        self._endings: list[tuple[str, bool, int, str]] = []
        self._known: dict[str, str | None] = {}
        for page in pages.keys() - self._excluded:
            path = fold(page.removeprefix(self.home.prefix))
            file_start, extension = path.rfind("/") + 1, path.rfind(".")
            for word in _WORD_START.finditer(path, 0, extension):
                at = word.start()
                self._endings.append((path[at:], at < file_start, len(path), page))
        self._endings.sort()

    def _containing(self, part: str) -> str | None:
        """The shortest path that has it in the file's name, or else anywhere."""
        if part not in self._known:
            first = bisect_left(self._endings, (part,))
            last = bisect_left(self._endings, (part + "\U0010ffff",))
            matches = (ending[1:] for ending in self._endings[first:last])
            self._known[part] = min(matches)[2] if first < last else None
        return self._known[part]

    def wikilink(self, page: str, name: str, files: Resolver) -> Target | None:
        # Neuron's links have a third pair of brackets.
        found = files.wikilink(page, name[1:-1] if name[:1] + name[-1:] == "[]" else name)
        if found and found.kind == "broken" and (note := self._containing(fold(found.value))):
            return Target("page", note)
        return found

    def url(self, page: str, url: str, files: Resolver) -> Target | None:
        found = files.markdown_link(page, url)
        if found and found.kind == "broken":
            note = self._containing(fold(found.value.removeprefix(self.home.prefix)))
            if note and fold(note).startswith(fold(found.value)):
                return Target("page", note)
        return found


DIALECT = Zk
