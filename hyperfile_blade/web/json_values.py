"""Values as JSON. Numbers travel as text, because JavaScript would round them."""

from typing import Any

import hyperfile_blade as hf
from hyperfile_blade.kinds import kind_of, value_text

LONGEST_TEXT = 4_000
MOST_ITEMS = 100


def value(stored: Any, *, is_cut: bool = False) -> dict[str, Any]:
    """A key or data, with its kind."""
    if isinstance(stored, hf.Object):
        return {"kind": "pointer", "object": stored}
    if isinstance(stored, hf.Blob):
        return {"kind": "blob", "size": stored.size}
    if isinstance(stored, str):
        is_cut = is_cut or len(stored) > LONGEST_TEXT
        return {"kind": "string", "text": stored[:LONGEST_TEXT], "is_cut": is_cut}
    return {"kind": kind_of(stored), "text": value_text(stored)}


def cell(content: Any) -> dict[str, Any] | None:
    """A column's value, which may also be null or a list."""
    if isinstance(content, list):
        items = list(map(cell, content[:MOST_ITEMS]))
        return {"kind": "list", "items": items, "count": len(content)}
    if isinstance(content, float):
        return {"kind": "numeric", "text": repr(content)}
    return None if content is None else value(content)


def triple(stored: hf.Triple, *, is_cut: bool = False) -> dict[str, Any]:
    data = value(stored.data, is_cut=is_cut)
    return {"type": stored.type, "key": value(stored.key), "data": data}


def with_titles(db: hf.Database, content: Any) -> Any:
    """Plain data, in which each object has its id, name and title."""
    described: dict[hf.Object, dict[str, Any]] = {}

    def plain(part: Any) -> Any:
        if isinstance(part, hf.Object):
            return described.setdefault(part, {"id": part.id, "name": part.name, "title": None})
        if hasattr(part, "_asdict"):
            part = part._asdict()
        if isinstance(part, dict):
            return {name: plain(each) for name, each in part.items()}
        return [plain(each) for each in part] if isinstance(part, list | tuple) else part

    converted = plain(content)
    for owner, title in db.catalogue.titles(described).items():
        described[owner]["title"] = title
    return converted
