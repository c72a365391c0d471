"""GraphML and DOT: objects as nodes, and triples whose data is a pointer as edges."""

import json
import re
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from typing import Any

from hyperfile_blade.kinds import BUILT_IN_TYPES, TupleType, TypeTable, value_text
from hyperfile_blade.store.records import Handle, Record

_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_XML_ESCAPES = str.maketrans(
    {character: f"&#{ord(character)};" for character in "\t\n\r"}
    | {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;"}
)
_CONTROL = re.compile("[\0-\x09\x0b-\x1f\x7f-\x9f]")
_DOT_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n"})
_UNNAMED = re.compile(r"#+-?\d+")


def typed_records(items: Iterable[TupleType | Record]) -> Iterator[tuple[Record, TypeTable]]:
    types = TypeTable(BUILT_IN_TYPES)
    for item in items:
        if isinstance(item, Record):
            yield item, types
        else:
            types = TypeTable([*types.values(), item])


def node_id(name: str | Handle) -> str:
    """Unnamed objects are "#3", so an object that is named "#3" gets one more sign."""
    if isinstance(name, Handle):
        return f"#{name.number}"
    return f"#{name}" if _UNNAMED.fullmatch(name) else name


def label_of(value: Any) -> str:
    return f"#{value.number}" if isinstance(value, Handle) else value_text(value)


def _spelled_out(found: re.Match[str]) -> str:
    return f"\\u{ord(found[0]):04x}"


def _xml(text: str) -> str:
    return _NOT_XML.sub(_spelled_out, text).translate(_XML_ESCAPES)


def _dot(text: str) -> str:
    return f'"{_CONTROL.sub(_spelled_out, text).translate(_DOT_ESCAPES)}"'


def dot_lines(items: Iterable[TupleType | Record]) -> Iterator[str]:
    yield "digraph hyperfile {\n"
    for record, types in typed_records(items):
        node = _dot(node_id(record.name))
        yield f"  {node};\n"
        for type_name, key, data, *_ in record.triples:
            if types[type_name].data == "pointer":
                yield f"  {node} -> {_dot(node_id(data))} [label={_dot(label_of(key))}];\n"
    yield "}\n"


class _Attributes:
    """The node or edge attributes so far, each with the narrowest type that holds its values."""

    def __init__(self, domain: str, prefix: str) -> None:
        self._domain, self._prefix = domain, prefix
        self._numbers: dict[str, int] = {}
        self._types: dict[str, str] = {}

    def element(self, name: str, typed: list[tuple[str, Any]]) -> str:
        values = [value for _, value in typed]
        if self._domain == "edge" and name.lstrip("_") in ("label", "tuple_type"):
            name = f"_{name}"  # Every edge has those two already.
        number = self._numbers.setdefault(name, len(self._numbers))
        found = _attribute_type(values[0]) if len(values) == 1 else "string"
        both = {found, self._types.get(name, found)}
        self._types[name] = next(kind for kind in ("string", "double", "long") if kind in both)
        texts = [label_of(value) for value in values]
        text = texts[0] if len(texts) == 1 else json.dumps(texts, ensure_ascii=False)
        # GraphML has no dates or lists, and one type for all of an attribute's values.
        types = " ".join(type_name for type_name, _ in typed)
        return f'<data key="{self._prefix}{number}" hf:types="{types}">{_xml(text)}</data>'

    def declarations(self) -> Iterator[str]:
        for name, number in self._numbers.items():
            yield (
                f'  <key id="{self._prefix}{number}" for="{self._domain}" '
                f'attr.name="{_xml(name)}" '
                f'attr.type="{self._types[name]}"/>\n'
            )


def _attribute_type(value: Any) -> str:
    if type(value) is int and abs(value) <= 2**53:
        return "long"
    if isinstance(value, Decimal) and Decimal(repr(float(value))) == value:
        return "double"
    return "string"


def graphml_lines(items: Iterable[TupleType | Record]) -> Iterator[str]:
    attributes, of_edges = _Attributes("node", "a"), _Attributes("edge", "e")
    # Attributes are declared before the nodes but known only after them, and some programs
    # want every node before the first edge. So both wait on disk.
    with (
        tempfile.TemporaryFile("w+", encoding="utf-8") as nodes,
        tempfile.TemporaryFile("w+", encoding="utf-8") as edges,
    ):
        for record, types in typed_records(items):
            nodes.write(_graphml_node(record, types, attributes))
            edges.writelines(_graphml_edges(record, types, of_edges))
        yield '<?xml version="1.0" encoding="UTF-8"?>\n'
        yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:hf="urn:hyperfile">\n'
        yield '  <key id="key" for="edge" attr.name="label" attr.type="string"/>\n'
        yield '  <key id="type" for="edge" attr.name="tuple_type" attr.type="string"/>\n'
        yield from attributes.declarations()
        yield from of_edges.declarations()
        yield '  <graph edgedefault="directed">\n'
        for part in (nodes, edges):
            part.seek(0)
            yield from part
        yield "  </graph>\n</graphml>\n"


def _graphml_node(record: Record, types: TypeTable, attributes: _Attributes) -> str:
    content = _graphml_data(record.triples, types, attributes)
    return f'    <node id="{_xml(node_id(record.name))}">{content}</node>\n'


def attribute_values(
    triples: Iterable[Sequence[Any]], types: TypeTable
) -> dict[str, list[tuple[str, Any]]]:
    """By the attribute's name, its values with their built-in types."""
    values: defaultdict[str, list[tuple[str, Any]]] = defaultdict(list)
    for type_name, key, data, *_ in triples:
        tuple_type = types[type_name]
        if tuple_type.name == "Keyword":
            values["keywords"].append(("Keyword", key))
        elif tuple_type.data in ("pointer", "blob"):
            continue
        elif tuple_type in BUILT_IN_TYPES:
            values[key].append((tuple_type.name, data))
        else:
            alike = next(it.name for it in BUILT_IN_TYPES if it.data == tuple_type.data)
            values[f"{type_name}:{label_of(key)}"].append((alike, data))
    return values


def _graphml_data(
    triples: Iterable[Sequence[Any]], types: TypeTable, attributes: _Attributes
) -> str:
    return "".join(attributes.element(*it) for it in attribute_values(triples, types).items())


def _graphml_edges(record: Record, types: TypeTable, attributes: _Attributes) -> Iterator[str]:
    source = _xml(node_id(record.name))
    for type_name, key, data, *own in record.triples:
        if types[type_name].data == "pointer":
            yield (
                f'    <edge source="{source}" target="{_xml(node_id(data))}">'
                f'<data key="key">{_xml(label_of(key))}</data>'
                f'<data key="type">{_xml(type_name)}</data>'
                f"{_graphml_data(own[0], types, attributes) if own else ''}</edge>\n"
            )
