"""Organisational links and folders, as the path from the top of a hierarchy to each node."""

import re
from collections import deque

from hyperfile_blade.ace import pairs, summary_reader
from hyperfile_blade.ace.pairs import Integers
from hyperfile_blade.ace.regions.partition import Path
from hyperfile_blade.ace.regions.settings import TREE, Settings
from hyperfile_blade.postgres.session import Session

_SCHEME = re.compile(r"^[a-z][a-z0-9+.-]*://", re.IGNORECASE)
_MOST_DEPTH = 16
_BY_KEY = "SELECT source, target FROM hyperfile.links WHERE key = $1"
_BY_TREE = f"SELECT source, target FROM hyperfile.subgraph_links WHERE subgraph IN ({TREE})"


def folder(name: str) -> str:
    """With its last slash, or empty."""
    if "/" not in name:
        return ""
    path = _SCHEME.sub("", name).partition("?")[0]
    return path[: path.rfind("/") + 1]


def folder_paths(names: list[str]) -> list[Path]:
    return [tuple(folder(name).split("/")[:-1][:_MOST_DEPTH]) for name in names]


def organisational_links(session: Session, settings: Settings) -> Integers:
    """From parent to child. A key or tree that has gone since the first build gives none."""
    if settings.key is None:
        return summary_reader.read_pairs(session, _BY_TREE, settings.tree)
    links = summary_reader.read_pairs(session, _BY_KEY, settings.key)
    # A hierarchy has more children than parents, which tells "part of" from "contains".
    points_up = len(pairs.distinct(links[:, 0])) > len(pairs.distinct(links[:, 1]))
    return links[:, ::-1] if points_up else links


def link_paths(count: int, links: Integers) -> list[Path]:
    """A node with children heads its own branch. One with several parents takes the highest."""
    children: dict[int, list[int]] = {}
    for parent, child in sorted(links.tolist()):
        if parent != child:
            children.setdefault(parent, []).append(child)
    below = {child for each in children.values() for child in each}
    paths: dict[int, Path] = {}
    # A cycle has no root, so it is entered at its first node.
    for root in sorted(children, key=lambda node: node in below):
        if root in paths:
            continue
        paths[root] = (root,)
        waiting = deque([root])
        while waiting:
            parent = waiting.popleft()
            for child in children.get(parent, ()):
                if child not in paths:
                    own = (child,) if child in children else ()
                    paths[child] = (paths[parent] + own)[:_MOST_DEPTH]
                    waiting.append(child)
    return [paths.get(node, ()) for node in range(count)]
