"""The steps that run in this process. Each gives any number of values."""

from collections.abc import Callable, Iterator
from typing import Any
from urllib.parse import urljoin

from selectolax.lexbor import LexborNode, SelectolaxError

from hyperfile_blade.errors import DataError
from hyperfile_blade.hil import literals
from hyperfile_blade.values import storable_text
from hyperfile_blade.views.www.documents import Element
from hyperfile_blade.views.www.parsing import check_selector, text_of


def from_root(root: Element | None, selector: str | None = None) -> list[Element]:
    if root is None:
        return []
    return [root] if selector is None else _matching(root, selector)


def _matching(element: Element, selector: str) -> list[Element]:
    """The element itself may be among them."""
    try:
        nodes = element.node.css(selector)
    except SelectolaxError:
        check_selector(selector)
        raise
    return list(dict.fromkeys(element.document.element(node) for node in nodes))


def _select(element: Element, selector: str) -> list[Element]:
    return [found for found in _matching(element, selector) if found != element]


def _closest(element: Element, selector: str) -> list[Element]:
    document = element.document
    if selector not in document.selected:
        document.selected[selector] = set(from_root(document.root, selector))
    here = [element]
    while here and here[0] not in document.selected[selector]:
        here = _parent(here[0])
    return here


def _parent(element: Element) -> list[Element]:
    parent = element.node.parent
    return [] if element.number == 0 or parent is None else [element.document.element(parent)]


def _children(element: Element) -> list[Element]:
    return [element.document.element(n) for n in element.node.iter() if n.is_element_node]


def _sibling(element: Element, direction: str) -> list[Element]:
    node: LexborNode | None = getattr(element.node, direction)
    while node is not None and not node.is_element_node:
        node = getattr(node, direction)
    return [] if node is None else [element.document.element(node)]


def _attribute(element: Element, name: str) -> list[str]:
    attributes = element.node.attrs
    return [storable_text(attributes.sget(name))] if name in attributes else []


def _urls(element: Element, name: str) -> Iterator[str]:
    for reference in _attribute(element, name):
        try:
            yield urljoin(element.document.base, reference.strip())
        except ValueError:
            continue  # A link that no browser could follow either.


def _parsed(convert: Callable[[str], Any], text: str) -> list[Any]:
    try:
        return [convert(text.strip())]
    except DataError:
        return []


STEPS: dict[tuple[str, str], Callable[..., list[Any]]] = {
    ("string", "number"): lambda text: _parsed(literals.number_value, text),
    ("string", "date"): lambda text: _parsed(literals.date_value, text),
    ("element", "select"): _select,
    ("element", "closest"): _closest,
    ("element", "child"): _children,
    ("element", "parent"): _parent,
    ("element", "next"): lambda element: _sibling(element, "next"),
    ("element", "previous"): lambda element: _sibling(element, "prev"),
    ("element", "position"): lambda element: [element.number + 1],
    ("element", "tag"): lambda element: [element.node.tag],
    ("element", "text"): lambda element: [text_of(element.node)],
    ("element", "attr"): _attribute,
    ("element", "url"): lambda element, name: list(_urls(element, name)),
}
