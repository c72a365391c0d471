"""Differences between states, and the three-way merge of them. No database here."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, Literal

from hyperfile_blade.subgraphs.model import Change, Conflict, Link
from hyperfile_blade.subgraphs.states import Edits, Fields, State
from hyperfile_blade.values import Object, describe

Side = Literal["version", "parent"]


def _differing(one: Fields, other: Fields) -> list[str]:
    return sorted(name for name in one.keys() | other.keys() if one.get(name) != other.get(name))


def _in_order(*given: State) -> list[Object | Link]:
    return sorted(set().union(*given), key=lambda item: (isinstance(item, Link), item.id))


def differences(old: State, new: State) -> Iterator[Change]:
    for item in _in_order(old, new):
        if item not in new:
            yield Change("removed", item)
            continue
        before, after = old.get(item, {}), new[item]
        names = _differing(before, after)
        if item not in old:
            yield Change("added", item)
        elif any("/" in name for name in names):
            yield Change("moved", item)
        for name in names:
            if "/" not in name:
                yield Change("changed", item, name, before.get(name), after.get(name))


class Merge:
    """Works out `result`, the parent's state with the version's changes."""

    def __init__(
        self, base: State, version: State, parent: State, prefer: Side | None, *, is_tree: bool
    ) -> None:
        self.conflicts: list[Conflict] = []
        self.result = {item: dict(fields) for item, fields in parent.items()}
        self._base, self._version, self._parent, self._prefer = base, version, parent, prefer
        self._is_tree = is_tree
        self._spared: list[tuple[Object, State]] = []
        self._links_at: dict[Object, set[Link]] = defaultdict(set)
        links = [item for item in _in_order(version, parent) if isinstance(item, Link)]
        for link in links:
            self._links_at[link.source].add(link)
            self._links_at[link.target].add(link)
        for item in _in_order(base, version):
            if item not in version:
                self._remove(item)
            elif version[item] != base.get(item):
                self._update(item)
        for node, side in self._spared:
            self._restore(node, side)
        for link in links:
            for node in (link.source, link.target):
                if link in self.result and node not in self.result:
                    self._mend(link, node)

    def _version_wins(self, item: Object | Link, reason: str) -> bool:
        self.conflicts.append(Conflict(item, reason))
        return self._prefer != "parent"

    def _remove(self, item: Object | Link) -> None:
        if item in self._parent and (
            self._parent[item] == self._base[item]
            or self._version_wins(item, "the version removed it, and the parent changed it")
        ):
            del self.result[item]
        elif item in self._parent and isinstance(item, Object):
            self._spared.append((item, self._parent))

    def _update(self, item: Object | Link) -> None:
        base, ours = self._base.get(item, {}), self._version[item]
        if item not in self._parent:
            reason = "the version changed it, and the parent removed it"
            if item not in self._base or self._version_wins(item, reason):
                self.result[item] = dict(ours)
                if item in self._base and isinstance(item, Object):
                    self._spared.append((item, self._version))
            return
        for name in _differing(base, ours):
            mine, theirs = ours.get(name), self._parent[item].get(name)
            if theirs in (base.get(name), mine) or self._version_wins(
                item, _disagreement(name, mine, theirs)
            ):
                self.result[item][name] = mine

    def _mend(self, link: Link, node: Object) -> None:
        """One side has a link at a node that the other removed."""
        if node in self._parent:
            keeps = not self._version_wins(
                node, f"the version removed it, and the parent has {link}"
            )
        else:
            keeps = self._version_wins(node, f"the parent removed it, and the version has {link}")
        linker = self._parent if node in self._parent else self._version
        if keeps:
            self._restore(node, linker)
        else:
            self._withdraw(link)

    def _restore(self, node: Object, side: State) -> None:
        """Its links went only because it did. In a tree it needs its ancestors too."""
        waiting = [node]
        while waiting:
            node = waiting.pop()
            self.result.setdefault(node, dict(side[node]))
            for link in self._links_at[node]:
                if link not in side:
                    continue
                if self._is_tree and link.source not in self.result:
                    self.result[link.source] = dict(side[link.source])
                    waiting.append(link.source)
                if link.source in self.result and link.target in self.result:
                    self.result.setdefault(link, dict(side[link]))

    def _withdraw(self, link: Link) -> None:
        """In a tree, what was added below the link would be left hanging, and goes too."""
        waiting = [link]
        while waiting:
            link = waiting.pop()
            del self.result[link]
            node = link.target
            if self._is_tree and node in self.result and node not in self._base:
                rest = [other for other in self._links_at[node] if other in self.result]
                if all(other.source == node for other in rest):
                    del self.result[node]
                    waiting += rest


def _disagreement(name: str, mine: Any, theirs: Any) -> str:
    if "/" in name:
        return "the version and the parent moved it to different places"
    return f"{name!r} is {describe(mine)} in the version and {describe(theirs)} in the parent"


def edits(old: State, new: State) -> Edits:
    fields = [
        (item, name, fields.get(name))
        for item, fields in new.items()
        for name in _differing(old.get(item, {}), fields)
    ]
    return Edits([i for i in old if i not in new], [i for i in new if i not in old], fields)
