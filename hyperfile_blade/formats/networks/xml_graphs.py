"""GraphML and GEXF, a node or an edge at a time. No DTD is loaded and no entity expanded."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NoReturn
from xml.etree.ElementTree import Element, SubElement
from xml.parsers import expat

from hyperfile_blade.errors import DataError
from hyperfile_blade.formats.networks.attributes import declared, triples
from hyperfile_blade.formats.networks.graph import Edge, Graph, Node, Part
from hyperfile_blade.formats.source import Source
from hyperfile_blade.kinds import BUILT_IN_TYPES, KINDS
from hyperfile_blade.store.records import Handle, Notice

_MAX_DEPTH = 200
_WHOLE = {"key", "attributes", "node", "edge", "hyperedge"}
_PARSERS = {it.name: KINDS[it.data].parse for it in BUILT_IN_TYPES if it.data != "pointer"}


def _refuse_entity(*_: object) -> NoReturn:
    raise DataError("the XML declares or uses entities of its own, which are never expanded")


def _elements(source: Source, graph: Graph, root: str) -> Iterator[tuple[Element, Element]]:
    """Each declaration, node and edge, with the graph that it stands in."""
    parser, top = expat.ParserCreate(), Element("")
    path: list[tuple[Element, Element, int]] = []
    done: list[tuple[Element, Element, int]] = []

    def start(name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        if not path and tag != root:
            raise DataError(f"the document is <{tag}>, not <{root}>")
        if len(path) > _MAX_DEPTH:
            raise DataError(f"elements nest at most {_MAX_DEPTH} deep")
        parent, within, _ = path[-1] if path else (top, top, 0)
        element = Element(tag, attributes) if tag in _WHOLE else SubElement(parent, tag, attributes)
        path.append((element, element if tag == "graph" else within, parser.CurrentLineNumber))

    def end(_: str) -> None:
        if (entry := path.pop())[0].tag in _WHOLE:
            done.append(entry)

    def data(text: str) -> None:
        if (element := path[-1][0]).tag in ("data", "default", "NodeLabel", "EdgeLabel"):
            element.text = (element.text or "") + text

    parser.buffer_text = parser.specified_attributes = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = data
    parser.EntityDeclHandler = parser.SkippedEntityHandler = _refuse_entity
    with source.text() as text:
        block = text.read(1 << 16).lstrip() or " "
        while block:
            following = text.read(1 << 18)
            try:
                parser.Parse(block, not following)
            except (expat.ExpatError, DataError) as error:
                graph.line = parser.CurrentLineNumber
                raise DataError(
                    re.sub(r": line \d+, column \d+$", " in the XML", str(error))
                ) from None
            for element, within, graph.line in done:
                yield element, within
            done.clear()
            block = following


def _required(element: Element, name: str) -> str:
    if not (value := element.get(name)):
        raise DataError(f"the {element.tag} has no {name}")
    return value


def read_graphml(source: Source, graph: Graph) -> Iterator[Part]:
    keys: dict[str | None, Element] = {}
    is_own = False
    for element, within in _elements(source, graph, "graphml"):
        if element.tag == "key":
            keys[element.get("id")] = element
            is_own |= (element.get("id"), element.get("attr.name")) == ("type", "tuple_type")
        elif element.tag == "hyperedge":
            yield Notice(graph.origin, "a hyperedge is no link", skipped=True)
        elif element.tag == "node":
            yield Node(_name(element, "id", is_own), _data(element, keys, is_own))
        elif element.tag == "edge":
            usual = "false" if within.get("edgedefault") == "undirected" else "true"
            key = element.findtext("data[@key='key']") if is_own else None
            ends = _name(element, "source", is_own), _name(element, "target", is_own)
            both_ways = element.get("directed", usual) in ("false", "0")
            yield Edge(*ends, _data(element, keys, is_own), both_ways, key)


def _name(element: Element, attribute: str, is_own: bool) -> str | Handle:
    name = _required(element, attribute)
    if is_own and re.fullmatch(r"#\d{1,18}", name):
        return Handle(int(name[1:]))
    return name[1:] if is_own and re.fullmatch(r"#+-?\d+", name) else name


def _data(element: Element, keys: dict[str | None, Element], is_own: bool) -> Iterator[Any]:
    given = element.findall("data")
    used = {data.get("key") for data in given}
    for identifier, key in keys.items():
        is_due = identifier not in used and key.get("for", "all") in ("all", element.tag)
        if is_due and (default := key.findtext("default")):
            given.append(Element("data", key=identifier or ""))
            given[-1].text = default
    for data in given:
        identifier, text = _required(data, "key"), data.text or ""
        key = keys.get(identifier, data)
        name = key.get("attr.name", identifier)
        if is_own and element.tag == "edge":
            if identifier in ("key", "type"):
                continue
            name = name[1:] if name.lstrip("_") in ("label", "tuple_type") else name
        if len(data):  # yEd's drawing instructions, which hold the label.
            label = data.findtext(".//NodeLabel") or data.findtext(".//EdgeLabel") or ""
            yield from triples({"label": label.strip() or None})
        elif exact := _own_triples(name, text, data.get("hf:types", "").split()):
            yield from exact
        else:
            yield from triples({name: declared(text, key.get("attr.type", "string"))})


def _own_triples(name: str, text: str, types: list[str]) -> list[Any]:
    """By the types that our export notes. Nothing if an edit has made them untrue."""
    with suppress(ValueError, KeyError, TypeError, DataError):
        pairs = zip(types, json.loads(text) if len(types) > 1 else [text], strict=True)
        return [
            (kind, one, "") if kind == "Keyword" else (kind, name, _PARSERS[kind](one))
            for kind, one in pairs
        ]
    return []


def read_gexf(source: Source, graph: Graph) -> Iterator[Part]:
    keys: dict[str, dict[str | None, Element]] = {"node": {}, "edge": {}}
    for element, within in _elements(source, graph, "gexf"):
        if element.tag == "attributes":
            of_class = keys.setdefault(element.get("class", "node"), {})
            of_class.update((key.get("id"), key) for key in element)
        elif element.tag == "node":
            yield Node(_required(element, "id"), _values(element, keys["node"]))
        elif element.tag == "edge":
            way = element.get("type") or within.get("defaultedgetype", "undirected")
            ends = _required(element, "source"), _required(element, "target")
            yield Edge(
                *ends, _values(element, keys["edge"]), way != "directed", element.get("kind")
            )


def _values(element: Element, keys: dict[str | None, Element]) -> Iterator[Any]:
    yield from triples({name: element.get(name) for name in ("label", "start", "end", "pid")})
    if weight := element.get("weight"):
        yield from triples({"weight": declared(weight, "double")})
    given = [(it.get("for", it.get("id")), it.get("value")) for it in element.iter("attvalue")]
    used = {identifier for identifier, _ in given}
    given += [(it, key.findtext("default")) for it, key in keys.items() if it not in used]
    for identifier, text in given:
        key = keys.get(identifier, Element(""))
        name, kind = key.get("title", identifier), key.get("type", "string")
        if text is None or name == "networkx_key":
            continue
        items = [text]
        if kind.startswith("list"):
            items = [it.strip(" '\"") for it in re.split("[|,;]", text.strip("[]")) if it]
        yield from triples({name: [declared(it, kind.removeprefix("list")) for it in items]})
