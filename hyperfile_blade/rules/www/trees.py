"""The sandbox's side of reading pages: the most recently used trees, and the steps within one."""

from collections import OrderedDict
from collections.abc import Callable, Sequence
from typing import Any

import psutil
from selectolax.lexbor import LexborNode, SelectolaxError

from hyperfile_blade.formats.markup.sandbox import Allowance, capped, is_sandboxed
from hyperfile_blade.formats.markup.urls import resolve
from hyperfile_blade.rules.errors import BudgetError
from hyperfile_blade.rules.www.page_parser import Parsed, Source, check_selector, text_of
from hyperfile_blade.values import storable_text

_PARSED_BYTES = 20_000_000
# Even an empty tree reserves as much memory as this much markup would take.
_LEAST_BYTES = 50_000
# Small pages can have huge trees.
_PROCESS_BYTES = 1_000_000_000
# Nested elements share their text and their descendants, so these can dwarf the page.
MAX_VALUES = 2_000_000
MAX_CHARACTERS = 200_000_000

# An element's number, or else the page's fragment or None; then the step's arguments.
Start = tuple[Any, ...]

_parsed: OrderedDict[int, Parsed] = OrderedDict()


def run_capped(allowance: Allowance, function: Callable[..., Any], *arguments: Any) -> Any:
    with capped(allowance):
        return function(*arguments)


def keep(key: int, source: Source) -> None:
    if is_sandboxed() and psutil.Process().memory_info().rss > _PROCESS_BYTES:
        clear()
    size = len(source.content) + sum(page.size + _LEAST_BYTES for page in list(_parsed.values()))
    while size > _PARSED_BYTES and _parsed:
        size -= _parsed.popitem(last=False)[1].size + _LEAST_BYTES
    _parsed[key] = Parsed(source)


def walk(key: int, step: str, starts: Sequence[Start]) -> list[list[Any]] | None:
    """None if this page's tree is not kept."""
    if (page := _parsed.pop(key, None)) is None:
        return None
    _parsed[key] = page
    return _values(page, step, starts)


def clear() -> None:
    _parsed.clear()


def _values(page: Parsed, step: str, starts: Sequence[Start]) -> list[list[Any]]:
    """The values from each start, with elements as their numbers."""
    results, count, characters = [], 0, 0
    for place, *arguments in starts:
        if isinstance(place, int):
            found = _STEPS[step](page, page.elements[place], *arguments)
        elif (top := page.root if place is None else page.anchors.get(place)) is None:
            found = []
        else:
            found = _matching(top, *arguments) if step == "select" else [top]
        if found and isinstance(found[0], LexborNode):
            found = list(dict.fromkeys(page.indexes[node.mem_id] for node in found))
        elif found and isinstance(found[0], str):
            characters += len(found[0])
        count += len(found)
        if count > MAX_VALUES or characters > max(MAX_CHARACTERS, 2 * page.size):
            raise BudgetError(
                f"it gives more than {MAX_VALUES:,} values or {MAX_CHARACTERS:,} characters"
            )
        results.append(found)
    return results


def _matching(node: LexborNode, selector: str) -> list[LexborNode]:
    """The element itself may be among them."""
    try:
        return node.css(selector)
    except (SelectolaxError, UnicodeError):
        check_selector(selector)
        raise MemoryError from None


def _select(_: Parsed, node: LexborNode, selector: str) -> list[LexborNode]:
    return [found for found in _matching(node, selector) if found.mem_id != node.mem_id]


def _closest(page: Parsed, node: LexborNode, selector: str) -> list[LexborNode]:
    if selector not in page.selected:
        page.selected[selector] = {found.mem_id for found in _matching(page.elements[0], selector)}
    here = [node]
    while here and here[0].mem_id not in page.selected[selector]:
        here = _nearest(page, here[0], "parent")
    return here


def _nearest(page: Parsed, node: LexborNode, direction: str) -> list[LexborNode]:
    found: LexborNode | None = getattr(node, direction)
    while found is not None and found.mem_id not in page.indexes:
        found = getattr(found, direction)
    return [] if found is None else [found]


def _attribute(_: Parsed, node: LexborNode, name: str) -> list[str]:
    attributes = node.attrs
    return [storable_text(attributes.sget(name))] if name in attributes else []


def _url(page: Parsed, node: LexborNode, name: str) -> list[str]:
    urls = (resolve(page.base, written, page.codec) for written in _attribute(page, node, name))
    return [url for url in urls if url]


_STEPS: dict[str, Callable[..., list[Any]]] = {
    "select": _select,
    "closest": _closest,
    "child": lambda _, node: [child for child in node.iter() if child.is_element_node],
    "parent": lambda page, node: _nearest(page, node, "parent"),
    "next": lambda page, node: _nearest(page, node, "next"),
    "previous": lambda page, node: _nearest(page, node, "prev"),
    "position": lambda page, node: [page.indexes[node.mem_id] + 1],
    "tag": lambda _, node: [node.tag],
    "text": lambda _, node: [text_of(node)],
    "attr": _attribute,
    "url": _url,
}
