"""What every query asks about the database, along with its objects' ids."""

from typing import NamedTuple

from hyperfile_blade.engines.anchored import CATALOGUE_STAMP
from hyperfile_blade.engines.sql.compiler import HAS_RULES, HAS_SITES
from hyperfile_blade.postgres.session import Row
from hyperfile_blade.store import changes

# Its parameters are the position in the change log that was seen last.
COLUMNS = ", ".join(
    [
        changes.POSITION_NOW,
        changes.unchanged_since("$1", "$2", "$3"),
        CATALOGUE_STAMP,
        HAS_RULES,
        "EXISTS (SELECT FROM hyperfile.summaries WHERE packed)",
        HAS_SITES,
    ]
)


class Probe(NamedTuple):
    position: changes.Position
    is_unchanged: bool
    catalogue_stamp: str
    has_rules: bool
    has_packed_links: bool
    has_sites: bool


def read(row: Row) -> Probe:
    return Probe(changes.Position(*row[:3]), *row[3:])
