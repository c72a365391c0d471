"""What every query asks about the database, along with its objects' ids."""

from typing import NamedTuple

from hyperfile_blade.backends.sql.compiler import HAS_RULES, HAS_SITES, IS_SERIALIZABLE
from hyperfile_blade.indexes.closures import CATALOGUE_STAMP
from hyperfile_blade.postgres.session import Row
from hyperfile_blade.store import changes

# Its parameters are the position that was seen last, and whether a transaction is open.
COLUMNS = ", ".join(
    [
        f"(SELECT {changes.report('$1', '$2')} FROM {changes.here('$3')})",
        CATALOGUE_STAMP,
        HAS_RULES,
        "EXISTS (SELECT FROM hyperfile.summaries WHERE packed)",
        HAS_SITES,
        IS_SERIALIZABLE,
    ]
)


class Probe(NamedTuple):
    position: changes.Position
    is_unchanged: bool
    catalogue_stamp: str
    has_rules: bool
    has_packed_links: bool
    has_sites: bool
    is_serializable: bool


def read(row: Row) -> Probe:
    position, is_unchanged = changes.read_report(row[0])
    return Probe(position, is_unchanged, position.log + row[1], *row[2:])
