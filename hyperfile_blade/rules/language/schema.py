"""The classes and edge classes of all realms."""

from collections.abc import Iterable

from lark import Token

from hyperfile_blade.errors import did_you_mean
from hyperfile_blade.kinds import BUILT_IN_TYPES, LATER_TYPES
from hyperfile_blade.rules.language.model import IS, OBJECT, Attribute, Edge, Sort, vertex_of
from hyperfile_blade.rules.language.parser import Node, Source, parse

PAGE = "www.Page"
BUILT_IN_REALMS = {
    "www": """realm www
class Page {
  url: String, location: String, title: String, body: Text, content: Blob, media_type: String,
  status: Number, loaded: String, header: String, fragment: String, source: Page,
  failure: String
}""",
    "meta": """realm meta
class Realm { name: String, text: Text, class: Class, edge: Edge, rule: Rule, uses: Realm }
class Class { name: String, edge: Edge }
class Edge { name: String, type: String, target: Class }
class Rule { name: String, text: Text, anchor: Class, derives: Edge, creates: Class }""",
}

_VALUE_TYPES = {t.name.lower(): t for t in BUILT_IN_TYPES if t.name not in ("Pointer", "Keyword")}


def statements(source: Source, kind: str) -> list[Node]:
    return [node for node in parse(source, "realm").children[1:] if node.data == kind]


def realm_name(source: Source) -> Token:
    name: Token = parse(source, "realm").children[0]
    return name


def realm_of(class_name: str) -> str | None:
    return None if class_name == OBJECT else class_name.partition(".")[0]


class Schema:
    def __init__(self, realms: dict[str, Source]) -> None:
        self.realms = {name: Source(text) for name, text in BUILT_IN_REALMS.items()} | realms
        self.classes: list[str] = []
        self.edges: list[Edge] = []
        self._by_source: dict[str, dict[str, Edge]] = {}
        for realm, source in self.realms.items():
            for node in statements(source, "class"):
                self._add_class(realm, source, node.children[0])
        for realm, source in self.realms.items():
            for node in statements(source, "class"):
                owner = self.resolve(node.children[0], realm, source)
                for edge in node.children[1:]:
                    self._add_edge(realm, source, owner, *edge.children)

    def classes_in(self, realm: str) -> list[str]:
        return [name for name in self.classes if realm_of(name) == realm]

    def edges_from(self, class_name: str) -> dict[str, Edge]:
        return self._by_source.get(OBJECT, {}) | self._by_source.get(class_name, {})

    def resolve(self, name: Token, realm: str | None, source: Source) -> str:
        """A class of this realm, or else the only one of that name."""
        if name == OBJECT or name in self.classes:
            return str(name)
        if f"{realm}.{name}" in self.classes:
            return f"{realm}.{name}"
        # Only a query may leave another realm's name out: a later file cannot change its meaning.
        others = [known for known in self.classes if known.partition(".")[2] == name]
        if len(others) == 1 and realm is None:
            return others[0]
        if others:
            raise source.error(f"write this class with its realm: {' or '.join(others)}", name)
        own = [known.removeprefix(f"{realm}.") for known in self.classes]
        types = [tuple_type.name for tuple_type in _VALUE_TYPES.values()]
        hint = did_you_mean(name, [*own, *types, OBJECT])
        raise source.error(f"unknown class {str(name)!r}{hint}", name)

    def edge(self, class_name: str, key: Token, source: Source, also: Iterable[str] = ()) -> Edge:
        edges, name = self.edges_from(class_name), source.name(key)
        if name in edges:
            return edges[name]
        hint = did_you_mean(name, [*edges, *also])
        if class_name == OBJECT and not hint:
            hint = f"; give the class with 'is', or match a triple: X (String, \"{name}\", Y)"
        elif not hint and edges:
            hint = f"; its edges are {', '.join(edges)}"
        raise source.error(f"{class_name} has no edge {name!r}{hint}", key)

    def _add_class(self, realm: str, source: Source, name: Token) -> None:
        if name == OBJECT or "." in name:
            return  # More edges for a class that is declared elsewhere.
        if name.lower() in _VALUE_TYPES and _VALUE_TYPES[name.lower()] not in LATER_TYPES:
            raise source.error(f"{name} is a type of value; call the class something else", name)
        if f"{realm}.{name}" in self.classes:
            raise source.error(f"the class {name} is declared twice", name)
        self.classes.append(f"{realm}.{name}")

    def _add_edge(self, realm: str, source: Source, owner: str, key: Token, target: Token) -> None:
        name = source.name(key)
        if name == IS.key:
            raise source.error("the key 'is' holds a vertex's class; choose another", key)
        # Only the later types' names can be a class's too, and the class then keeps it.
        value_type = _VALUE_TYPES.get(target.lower())
        if value_type and f"{realm}.{target}" not in self.classes:
            edge = Edge(realm, owner, Attribute(value_type.name, name), Sort(value_type.data))
        else:
            sort = vertex_of(self.resolve(target, realm, source))
            edge = Edge(realm, owner, Attribute("Pointer", name), sort)
        earlier = self._by_source.setdefault(owner, {}).setdefault(name, edge)
        if earlier is not edge and (earlier.realm == realm or earlier[1:] != edge[1:]):
            raise source.error(f"the realm {earlier.realm} declares {earlier} already", key)
        self.edges.append(edge)
