"""What a summary's regions are made from, as it is kept for the next refresh."""

from typing import NamedTuple

from hyperfile_blade.ace import catalogue
from hyperfile_blade.ace.catalogue import Entry
from hyperfile_blade.errors import DataError, NotFoundError
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.values import checked_text, describe

TREE = "SELECT id FROM hyperfile.subgraph_catalogue WHERE name = $1 AND kind IN ('tree', 'list')"


class Settings(NamedTuple):
    all_links: bool = False
    folders: bool = False
    key: str | None = None
    tree: str | None = None


def checked(session: Session, entry: Entry, settings: Settings) -> Settings:
    all_links, folders, key, tree = settings
    if bool(folders) + (key is not None) + (tree is not None) > 1:
        raise DataError("regions follow one hierarchy: give folders, a key or a tree, not several")
    if entry.attribute is None and (all_links or key is not None or tree is not None):
        raise DataError(f"{entry.name!r} summarises a table, whose values have no other links")
    if key is not None:
        catalogue.link_attribute(session, key)
    if tree is not None and not (isinstance(tree, str) and session.value(TREE, checked_text(tree))):
        raise NotFoundError(f"no subgraph of the kind tree is named {describe(tree)}")
    return Settings(bool(all_links), bool(folders), key, tree)


def stored(session: Session, entry: Entry) -> Settings | None:
    """None if the summary has no regions."""
    rows = session.rows(
        f"SELECT {', '.join(Settings._fields)} FROM hyperfile.region_settings WHERE summary = $1",
        entry.id,
    )
    return Settings(*rows[0]) if rows else None
