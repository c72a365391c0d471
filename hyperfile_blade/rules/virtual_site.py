"""A realm as linked HTML pages, one for each vertex, all in one folder."""

import os
import re
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import jinja2
from jinja2.sandbox import SandboxedEnvironment

from hyperfile_blade.errors import DataError, HyperFileError, InputError, NotFoundError
from hyperfile_blade.postgres.arrays import array_text
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.rules.language.model import IS, OBJECT, Rule
from hyperfile_blade.rules.language.program import Program
from hyperfile_blade.rules.language.schema import realm_of
from hyperfile_blade.rules.validation import VERTICES, classes_of
from hyperfile_blade.store import objects, triple_reader
from hyperfile_blade.values import Object, Triple, describe

INDEX = "index.html"

_DEFAULTS = Path(__file__).parent / "templates"
_NOT_FOR_CLASSES = (INDEX, "base.html")
_LONGEST_STEM = 200
_LABEL = """(
    SELECT t.string FROM hyperfile.value_triples t JOIN hyperfile.attributes a ON a.id = t.attribute
    WHERE t.object = v.id AND a.type = 2 AND a.key_string IN ('name', 'title') AND t.string <> ''
    ORDER BY a.key_string, t.string LIMIT 1)"""
_SELECT = f"SELECT DISTINCT v.name, v.id, {classes_of('v.id')}, {_LABEL} FROM"
_OF_REALM = f"{_SELECT} {VERTICES} ORDER BY 1, 2"
_BY_ID = f"{_SELECT} hyperfile.objects v WHERE v.id = ANY($1::bigint[])"


def environment(templates: str | os.PathLike[str] | None) -> jinja2.Environment:
    if templates is not None and not Path(templates).is_dir():
        raise InputError(f"{templates} is not a folder of templates")
    folders = [_DEFAULTS] if templates is None else [templates, _DEFAULTS]
    loader = jinja2.FileSystemLoader(folders)
    return SandboxedEnvironment(loader=loader, autoescape=True, trim_blocks=True)


def path_of(vertex: Object) -> str:
    """Made of characters that need no quoting, in a URL or in any file system."""
    stem = re.sub(r"[^\w./-]|^[.-]", _as_hex, vertex.name or "", flags=re.A).replace("/", "~")
    is_usable = 0 < len(stem) <= _LONGEST_STEM and stem.lower() != "index"
    return f"{stem}.html" if is_usable else f"@{vertex.id}.html"


def _as_hex(found: re.Match[str]) -> str:
    return "".join(f"={byte:02X}" for byte in found[0].encode())


def _reference_in(path: str) -> str | int:
    stem = path.removesuffix(".html")
    if re.fullmatch("@[0-9]{1,18}", stem):
        return int(stem[1:])
    raw = stem.replace("~", "/").encode(errors="replace")
    decoded = re.sub(b"=([0-9A-F]{2})", lambda found: bytes.fromhex(found[1].decode()), raw)
    return decoded.decode(errors="replace")


class VirtualSite:
    def __init__(
        self,
        session: Session,
        program: Program,
        realm: str,
        templates: jinja2.Environment,
        derive: Callable[[list[Rule], int], None],
    ) -> None:
        self.session, self.program, self.realm, self.derive = session, program, realm, derive
        self._templates = templates

    def page(self, path: str) -> str:
        if not isinstance(path, str):
            raise DataError(f"a page's path is a string, not {describe(path)}")
        if path in ("", INDEX):
            return self.index()
        found = objects.find(self.session, _reference_in(path))
        vertex = found and self.vertices(_BY_ID, array_text([found.id])).get(found)
        if not vertex or vertex.href != path:
            raise NotFoundError(f"the site of the realm {self.realm} has no page {describe(path)}")
        return self._vertex_page(vertex)

    def pages(self) -> Iterator[tuple[str, str]]:
        yield INDEX, self.index()
        for found, vertex in self.vertices(_OF_REALM, self.realm).items():
            yield path_of(found), self._vertex_page(vertex)
            vertex.forget()

    def index(self) -> str:
        classes: dict[str, list[Vertex]] = {
            name.partition(".")[2]: [] for name in self.program.schema.classes_in(self.realm)
        }
        for vertex in self.vertices(_OF_REALM, self.realm).values():
            classes.setdefault(vertex.class_name, []).append(vertex)
        return self._render([INDEX], classes=classes)

    def vertices(self, sql: str, argument: str) -> dict[Object, "Vertex"]:
        return {
            Object(number, name): Vertex(self, Object(number, name), classes, label)
            for name, number, classes, label in self.session.rows(sql, argument, prepare=False)
        }

    def _vertex_page(self, vertex: "Vertex") -> str:
        own = f"{vertex.class_name}.html"
        choices = [own, "vertex.html"] if self._may_be_a_class_template(own) else ["vertex.html"]
        return self._render([f"classes/{own}", *choices], vertex=vertex)

    def _may_be_a_class_template(self, name: str) -> bool:
        if name.lower() not in _NOT_FOR_CLASSES:
            return True
        # Where file names ignore letter case, asking for Index.html would give index.html.
        return name not in _NOT_FOR_CLASSES and name in self._templates.list_templates()

    def _render(self, choices: list[str], **context: Any) -> str:
        try:
            return self._templates.select_template(choices).render(realm=self.realm, **context)
        except jinja2.TemplateSyntaxError as error:
            raise InputError(f"{error.filename}, line {error.lineno}: {error.message}") from None
        except HyperFileError:
            raise
        except Exception as error:  # A template is a program, and can fail in any way.
            name = choices[0].removeprefix("classes/")
            raise InputError(f"the template for {name} failed: {error}") from error


class Vertex:
    """What a template sees. An edge is derived when the template first reads it."""

    def __init__(
        self, site: VirtualSite, stored: Object, classes: list[str], label: str | None
    ) -> None:
        own = [name for name in classes if realm_of(name) == site.realm]
        self._site, self._stored = site, stored
        self._class = next(iter(own or classes), OBJECT)
        self._asked: set[Rule] = set()
        self.label = label or str(stored)
        self.class_name = self._class.rpartition(".")[2]
        self.href = path_of(stored) if own else None

    def __str__(self) -> str:
        return self.label

    def __getitem__(self, key: str) -> list[Any]:
        self._ask([key])
        if key not in self._site.program.schema.edges_from(self._class) and not self._values([key]):
            raise NotFoundError(f"a template reads {key!r}, which {self._class} does not have")
        return self._values([key]).get(key, [])

    @property
    def edges(self) -> dict[str, list[Any]]:
        """Those that have values, in the order of the schema."""
        declared = self._site.program.schema.edges_from(self._class).items()
        keys = [key for key, edge in declared if edge.realm == self._site.realm]
        self._ask(keys)
        return self._values(keys)

    def forget(self) -> None:
        self.__dict__.pop("_triples", None)

    def _ask(self, keys: list[str]) -> None:
        rules = [
            rule
            for rule in self._site.program.rules
            if rule.primary.attribute.key in keys
            and rule.anchor_class in (OBJECT, self._class)
            and rule not in self._asked
        ]
        if rules:
            self._asked.update(rules)
            self._site.derive(rules, self._stored.id)
            self.forget()

    @cached_property
    def _triples(self) -> list[Triple]:
        return [
            t for t in triple_reader.triples_of(self._site.session, self._stored.id) if t[:2] != IS
        ]

    def _values(self, keys: list[str]) -> dict[str, list[Any]]:
        found: dict[str, list[Any]] = {key: [] for key in keys}
        triples = [triple for triple in self._triples if triple.key in found]
        ids = [triple.data.id for triple in triples if isinstance(triple.data, Object)]
        targets = self._site.vertices(_BY_ID, array_text(ids)) if ids else {}
        for _, key, data in triples:
            found[key].append(targets.get(data, data) if isinstance(data, Object) else data)
        return {key: values for key, values in found.items() if values}
