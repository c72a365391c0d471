"""Obsidian, whose ways are also those of a folder without marker files."""

from hyperfile_blade.formats.pages.dialects.dialect import Dialect
from hyperfile_blade.formats.pages.dialects.settings import Home


class Obsidian(Dialect):
    @staticmethod
    def is_marked(home: Home) -> bool:
        return home.has(".obsidian")


DIALECT = Obsidian
