"""Checks the rules and the declared vertices of a realm."""

from lark import Token

from hyperfile_blade.rules.language.expressions import Surroundings
from hyperfile_blade.rules.language.model import (
    IS,
    OBJECT,
    Addition,
    Attribute,
    Declared,
    Edge,
    NewVertex,
    Reference,
    Rule,
    vertex_of,
)
from hyperfile_blade.rules.language.parser import Node, Source
from hyperfile_blade.rules.language.patterns import Clauses, variables_in
from hyperfile_blade.rules.language.schema import Schema, realm_of, statements
from hyperfile_blade.values import checked_name


def primary_attributes(schema: Schema) -> frozenset[Attribute]:
    found = set()
    for realm, source in schema.realms.items():
        for node in statements(source, "rule"):
            _, head, _, class_token, *_ = node.children
            anchor_class = schema.resolve(class_token, realm, source)
            found.add(schema.edge(anchor_class, head.children[1], source).attribute)
    return frozenset(found)


def vertex_classes(schema: Schema) -> dict[str, str]:
    """The class of each declared vertex, by its name."""
    found: dict[str, str] = {}
    for realm, source in schema.realms.items():
        for node in statements(source, "vertex"):
            token, class_token, _ = node.children
            name = source.name(token)
            source.read(lambda _: checked_name(name), token)  # noqa: B023, as it is called at once
            if name in found:
                raise source.error(f"the vertex {name!r} is declared twice", token)
            found[name] = _own_class(schema, realm, source, class_token)
    return found


def check_vertices(realm: str, source: Source, around: Surroundings) -> Declared:
    declared: Declared = {}
    for node in statements(source, "vertex"):
        token, class_token, fields = node.children
        class_name = _own_class(around.schema, realm, source, class_token)
        triples = declared[source.name(token)] = {(*IS, class_name)}
        for key, expression in (field.children for field in fields.children):
            checker = _RuleChecker(source, realm, around)
            edge = around.schema.edge(class_name, key, source)
            value = checker.scope.constants.get(checker.edge_value(edge, expression))
            if value is None:
                raise source.error("a declared vertex has plain values, not paths", expression)
            triples.add((*edge.attribute, Reference(value) if edge.target.of_class else value))
    return declared


def check_rules(realm: str, source: Source, around: Surroundings) -> list[Rule]:
    rules: dict[str, Rule] = {}
    for node in statements(source, "rule"):
        name = node.children[0]
        if name in rules:
            raise source.error(f"the rule {name} is declared twice", name)
        rules[name] = _RuleChecker(source, realm, around).rule(node)
    return list(rules.values())


def _own_class(schema: Schema, realm: str | None, source: Source, token: Token) -> str:
    class_name = schema.resolve(token, realm, source)
    if realm_of(class_name) != realm:
        raise source.error(f"the realm {realm} can only create vertices of its own classes", token)
    return class_name


class _RuleChecker(Clauses):
    def rule(self, node: Node) -> Rule:
        name, head, anchor, class_token, when, *updates = node.children
        if head.children[0] != anchor:
            reason = f"a rule's primary edge starts at its anchor, which is {anchor}"
            raise self.source.error(reason, head)
        anchor_class = self.declare(anchor, class_token)
        self.bound.add(str(anchor))
        self.atoms.clear()  # A rule only fires for anchors of its class.
        query = self.conjunction(when) if when else ()
        self.bind(query)
        matched = [str(anchor), *(variables_in(when) if when else ())]
        matched = [name for name in matched if name in self.scope.sorts]  # Not true and false.
        match = tuple(dict.fromkeys(map(self.same_as, matched)))
        vertices = [self._vertex(update, match) for update in updates if update.data != "addition"]
        additions = []
        for update in (head, *updates):
            if update.data == "addition":
                additions.append(self._addition(*update.children))
            elif update.data == "make":
                fields = update.children[2].children
                additions += [self._addition(update.children[0], *f.children) for f in fields]
        return Rule(
            name=f"{self.realm}.{name}",
            anchor=str(anchor),
            anchor_class=anchor_class,
            primary=additions[0].edge,
            scope=self.scope,
            query=query,
            vertices=tuple(vertices),
            additions=tuple(additions),
            text=self.source.text[node.meta.start_pos : node.meta.end_pos],
        )

    def edge_value(self, edge: Edge, expression: Node) -> str:
        value = self.same_as(self.value(expression, edge.target))
        if edge.target.of_class not in (OBJECT, self.scope.sorts[value].of_class):
            reason = f"{edge} leads to {edge.target}, and this may be any object; test it with 'is'"
            raise self.source.error(reason, expression)
        return value

    def _vertex(self, node: Node, match: tuple[str, ...]) -> NewVertex:
        name, class_token, fields = node.children
        if name in self.scope.sorts:
            raise self.source.error(f"{name} is bound already; a new vertex needs a new name", name)
        class_name = _own_class(self.around.schema, self.realm, self.source, class_token)
        vertex = NewVertex((), str(name), class_name, match, None)
        if node.data == "ensure":
            if not fields.children:
                raise self.source.error("'ensure' needs an edge that identifies the vertex", fields)
            pairs = []
            for key, expression in (field.children for field in fields.children):
                edge = self._own_edge(class_name, key)
                pairs.append((edge.attribute, self.edge_value(edge, expression)))
            keys, identity = zip(*pairs, strict=True)
            vertex = vertex._replace(atoms=self.take_atoms(fields), identity=identity, keys=keys)
        self.scope.sorts[vertex.variable] = vertex_of(class_name)
        self.bind(vertex.atoms)
        self.bound.add(vertex.variable)
        return vertex

    def _addition(self, name: Token, key: Token, expression: Node) -> Addition:
        self.require(self.known(name), vertex_of(OBJECT), name)
        edge = self._own_edge(self.scope.sorts[name].of_class or OBJECT, key)
        value = self.edge_value(edge, expression)
        return Addition(self.take_atoms(expression), self.same_as(str(name)), edge, value)

    def _own_edge(self, class_name: str, key: Token) -> Edge:
        schema = self.around.schema
        edge = schema.edge(class_name, key, self.source)
        own = edge._replace(realm=self.realm or "")
        if own not in schema.edges:
            reason = f"{edge} belongs to the realm {edge.realm}, so only its rules may add it"
            raise self.source.error(reason, key)
        return own
