"""Finds a summary's regions and stores them. Writers of objects and links never wait for this."""

import numpy as np

from hyperfile_blade.ace import pairs, summary_locks, summary_reader
from hyperfile_blade.ace.catalogue import Entry
from hyperfile_blade.ace.pairs import Integers
from hyperfile_blade.ace.regions import labels, outline, partition, titles
from hyperfile_blade.ace.regions.partition import NAVIGATION, Partition
from hyperfile_blade.ace.regions.settings import Settings
from hyperfile_blade.errors import RetryError
from hyperfile_blade.postgres.arrays import copy_columns
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import upkeep

_KEYWORDS = """
SELECT a.key_string, array_agg(v.object) FROM hyperfile.attributes a
JOIN hyperfile.tuple_types y ON y.id = a.type JOIN hyperfile.value_triples v ON v.attribute = a.id
WHERE y.name = 'Keyword' GROUP BY 1 HAVING count(*) > 1 ORDER BY 1
"""
# The row of settings is also the lock at which two builders take turns.
_CLAIM = """
INSERT INTO hyperfile.region_settings (summary, all_links, folders, key, tree)
SELECT id, $2, $3, $4, $5 FROM hyperfile.summaries WHERE id = $1 FOR KEY SHARE
ON CONFLICT (summary) DO UPDATE SET (all_links, folders, key, tree) = ($2, $3, $4, $5)
RETURNING summary
"""
_COLUMNS = {
    "summary": "int4",
    "region": "int4",
    "level": "int4",
    "path": "int4[]",
    "label": "text",
    "is_navigation": "bool",
    "targets": "int4[]",
    "links": "int8[]",
}
_TABLES = ("hyperfile.region_members", "hyperfile.region_tree")


def links_of(entry: Entry, settings: Settings) -> str:
    """A query for the `source` and `target` of the links that the regions stand for."""
    if entry.attribute is None:
        name = f"SELECT name FROM hyperfile.summaries WHERE id = {entry.id}"
        return f"SELECT source, target FROM hyperfile.ace_links WHERE summary = ({name})"
    which = "" if settings.all_links else f" WHERE attribute = {entry.attribute}"
    return f"SELECT object AS source, target FROM hyperfile.pointers{which}"


def build(
    session: Session, entry: Entry, settings: Settings, seed: int, links: Integers | None = None
) -> None:
    """`links` are the summary's own, if the caller has just read them."""
    summary_locks.refuse_fixed_snapshot(session)
    if links is None or settings.all_links:
        links = summary_reader.read_pairs(session, links_of(entry, settings))
    branches = outline.organisational_links(session, settings)
    nodes = pairs.distinct(np.concatenate((links, branches)))
    with session.without_jit():
        called = titles.read(session, entry, nodes)
    # In order of name, so that the order in which objects were stored makes no difference.
    order = sorted(range(len(nodes)), key=called.names.__getitem__)
    called = titles.Titles(*([each[node] for node in order] for each in called))
    places = np.argsort(order)

    def positions(ids: Integers) -> Integers:
        return places[np.searchsorted(nodes, ids)]

    keys = pairs.distinct(pairs.pack(positions(links[:, 0]), positions(links[:, 1])))
    sources, targets = keys >> 32, keys & 0xFFFFFFFF
    paths = outline.folder_paths(called.names) if settings.folders else None
    if len(branches):
        paths = outline.link_paths(len(nodes), positions(branches))
    found = partition.divide(len(nodes), sources, targets, paths, seed)
    keywords = [
        (node, keyword)
        for keyword, holders in (session.rows(_KEYWORDS) if entry.attribute else [])
        for ids in [np.array(holders)]
        for node in positions(ids[pairs.contains(nodes, ids)]).tolist()
    ]
    if paths is not None:
        # What a branch's members point to can tell them apart, as a keyword does.
        short = [called.short(node) for node in range(len(nodes))]
        keywords += zip(sources.tolist(), (short[node] for node in targets.tolist()), strict=True)
    names = labels.label_regions(found, called, keywords, sources, targets)
    between = _between(found, sources, targets)
    leaves = found.levels[-1][places] if found.levels else nodes
    with summary_locks.seeing_commits(session):
        if session.value(_CLAIM, entry.id, *settings) is None:
            raise RetryError(f"the summary {entry.name!r} was dropped meanwhile; build it again")
        for table in _TABLES:
            session.execute(f"DELETE FROM {table} WHERE summary = $1", entry.id)
        owner = np.full(len(nodes), entry.id, np.int32)
        copy_columns(session, _TABLES[0], object=nodes, summary=owner, region=leaves.astype("i4"))
        _save_tree(session, entry, found, names, between)
    upkeep.tidy(session, *_TABLES)


def _between(found: Partition, sources: Integers, targets: Integers) -> list[dict[int, int]]:
    """For each region, how many links lead to itself and to each other part of its parent."""
    counted: list[dict[int, int]] = [{} for _ in found.parts]
    for home in found.levels:
        here, there = home[sources], home[targets]
        keys, counts = np.unique(pairs.pack(here, there), return_counts=True)
        for (source, target), count in zip(
            pairs.unpack(keys).tolist(), counts.tolist(), strict=True
        ):
            counted[source][target] = count
        sources, targets = sources[here == there], targets[here == there]
    return counted


def _save_tree(
    session: Session,
    entry: Entry,
    found: Partition,
    names: list[str],
    between: list[dict[int, int]],
) -> None:
    paths: list[list[int]] = []
    statement = f"COPY {_TABLES[1]} ({', '.join(_COLUMNS)}) FROM STDIN (FORMAT binary)"
    # The last region is empty. It waits for new objects that no link joins to an older one.
    parts = [*found.parts, partition.Part(0, None, None)]
    with session.copy(statement, tuple(_COLUMNS.values())) as copy:
        for region, (part, label, links) in enumerate(
            zip(parts, [*names, "New objects"], [*between, {}], strict=True)
        ):
            paths.append([*([] if part.parent is None else paths[part.parent]), region])
            padded = paths[-1] + [region] * (len(found.levels) - len(paths[-1]))
            about = part.level, padded, label, part.origin == NAVIGATION
            copy.write_row((entry.id, region, *about, list(links), list(links.values())))
