"""The class behind `db.rules`. It only delegates."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hyperfile_blade.backends.deadline import Deadline
from hyperfile_blade.errors import DataError, InputError, NotFoundError, QueryError, ReadOnlyError
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.query.seams import Demand
from hyperfile_blade.rules import diagram, pattern_queries, provenance, validation
from hyperfile_blade.rules.deriver import Deriver, is_read_only
from hyperfile_blade.rules.errors import FetchError
from hyperfile_blade.rules.language.model import Rule
from hyperfile_blade.rules.language.parser import Source
from hyperfile_blade.rules.preparation import Server
from hyperfile_blade.rules.reports import Fetched, Origin, RuleLimits
from hyperfile_blade.rules.www import addresses, pages
from hyperfile_blade.store import objects
from hyperfile_blade.store.objects import Reference
from hyperfile_blade.values import checked_text, describe

if TYPE_CHECKING:
    from jinja2 import Environment

    from hyperfile_blade.rules.virtual_site import VirtualSite

FilePath = str | os.PathLike[str]


class Rulebook:
    """Realms of vertices that rules derive on demand, pattern queries, and pages from the web."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._deriver = Deriver(session)
        self._catalog = self._deriver.catalog
        self._server = Server(self._deriver)
        self._environments: dict[FilePath | None, Environment] = {}

    def load(self, *paths: FilePath) -> list[str]:
        """Load rule files, all or none, and give their realms' names. Each replaces its realm."""
        return self._catalog.replace([Source(_text_of(path), str(path)) for path in paths])

    def define(self, text: str) -> str:
        """Like `load`, for the text of one rule file."""
        return self._catalog.replace([Source(_checked(text))])[0]

    def drop(self, *realms: str) -> None:
        """Remove realms, and all that their rules derived."""
        for realm in realms:
            _require_text(realm, "the name of a realm")
        self._catalog.replace([], realms)

    def realms(self) -> dict[str, str]:
        """The text of each loaded realm, by its name."""
        return {name: s.text for name, s in self._catalog.current().program.realms.items()}

    def match(
        self, pattern: str, params: Mapping[str, Any] | None = None, *, timeout: float | None = None
    ) -> list[dict[str, Any]]:
        """The distinct matches of a pattern, sorted, each as its variables' values."""
        text, deadline = _checked(pattern), Deadline(timeout)
        if not isinstance(params, Mapping | None):
            raise QueryError(f"parameters are a dict by name, not {type(params).__name__}")
        with deadline.bounding(self._session):
            return self._deriver.run(
                lambda it: pattern_queries.match(it, text, params or {}), deadline
            )

    def materialise(self, *names: str) -> int:
        """Derive these realms, rules or edges ahead of time, or else all. Counts the firings."""
        for name in names:
            _require_text(name, "the name of a realm, rule or edge")
        return self._deriver.run(lambda it: pattern_queries.materialise(it, names), Deadline(None))

    def why(self, object: Reference, key: str | None = None) -> list[Origin]:
        """Where an object's derived triples came from, or those with this key."""
        if key is not None:
            _require_text(key, "the key of an edge")
        with self._session.snapshot():
            return provenance.origins(self._session, objects.get(self._session, object), key)

    def validate(self, realm: str | None = None) -> list[str]:
        """One sentence for each way in which a vertex breaks its realm's schema."""
        with self._session.snapshot():
            loaded = self._catalog.current()
            schema = loaded.program.schema
            realms = schema.realms if realm is None else [loaded.require_realm(realm)]
            found = (p for name in realms for p in validation.problems(self._session, schema, name))
            return list(dict.fromkeys(found))

    def limits(self) -> RuleLimits:
        """The limits on firing rules and loading pages in this database."""
        return self._catalog.current().limits

    def set_limits(self, **limits: float) -> None:
        """Change some fields of `RuleLimits`, for everybody who uses this database."""
        with self._session.atomic():
            self._catalog.set_limits(limits)

    def allow(self, place: FilePath) -> str:
        """Let rules load pages from a host, a host and port, or a folder. Gives its stored form."""
        stored = addresses.place(_checked_path(place, "a place"))
        with self._session.atomic():
            self._session.execute(
                "INSERT INTO hyperfile.allowed_places VALUES ($1) ON CONFLICT DO NOTHING", stored
            )
        return stored

    def disallow(self, place: FilePath) -> None:
        """Undo `allow`. The pages that were loaded stay."""
        stored = addresses.place(_checked_path(place, "a place"), must_exist=False)
        delete = "DELETE FROM hyperfile.allowed_places WHERE place = $1"
        with self._session.atomic():
            if not self._session.execute(delete, stored):
                allowed = ", ".join(self.allowed()) or "none"
                raise NotFoundError(f"{stored} is not an allowed place; those are: {allowed}")

    def allowed(self) -> list[str]:
        """The hosts and folders from which rules may load pages."""
        return self._deriver.loader.allowed()

    def fetch(self, url: FilePath) -> Fetched:
        """Load or refresh one page, by its URL or path. Its object is named by the URL."""
        name = addresses.from_user(url)
        with self._session.lock:
            if is_read_only(self._session):
                raise ReadOnlyError("this connection is read-only, so it cannot store a page")
            return self._deriver.loader.fetch(name, self.limits(), Deadline(None))

    def refresh(self) -> list[Fetched]:
        """Fetch every stored page again. One that fails is reported, and stops no other."""
        outcomes = []
        for url in pages.every_url(self._session):
            try:
                outcomes.append(self.fetch(url))
            except FetchError as error:
                outcomes.append(Fetched(objects.get(self._session, url), "failed", str(error)))
        return outcomes

    def dot(self, realm: str, *, schema: bool = False) -> str:
        """The vertices that a realm has now, or its schema, in Graphviz's DOT."""
        loaded = self._catalog.current()
        if schema:
            return diagram.of_schema(loaded.program, loaded.require_realm(realm))
        return diagram.of_vertices(self._session, loaded.require_realm(realm))

    def render(self, realm: str, path: str = "", *, templates: FilePath | None = None) -> str:
        """One page of a realm's site. Pages link to each other by paths without a slash."""
        return self._site(realm, templates).page(path)

    def publish(self, realm: str, folder: FilePath, *, templates: FilePath | None = None) -> int:
        """Materialise a realm, write its whole site into a folder, and count the pages."""
        from hyperfile_blade.rules.site_folder import write_site

        _checked_path(folder, "the folder of a site")
        site = self._site(realm, templates)
        self.materialise(realm)
        return write_site(Path(folder), site.pages())

    def _site(self, realm: str, templates: FilePath | None) -> "VirtualSite":
        from hyperfile_blade.rules import virtual_site as site

        loaded = self._catalog.current()
        if templates is not None:
            templates = os.fspath(_checked_path(templates, "a folder of templates"))
        if templates not in self._environments:
            self._environments[templates] = site.environment(templates)

        def derive(rules: list[Rule], anchor: int) -> None:
            names = {rule.name for rule in rules}
            self._deriver.run(
                lambda it: it.need([r for r in it.loaded.rule_ids if r.name in names], [anchor]),
                Deadline(None),
                loaded,
            )

        name = loaded.require_realm(realm)
        return site.VirtualSite(
            self._session, loaded.program, name, self._environments[templates], derive
        )

    def _derive(self, demand: Demand) -> bool:
        return self._server.serve(demand)


def _checked(text: str) -> str:
    if not isinstance(text, str):
        raise QueryError(f"rules and patterns are strings, not {type(text).__name__}")
    return text


def _require_text(text: str, what: str) -> None:
    if not isinstance(text, str):
        raise DataError(f"{what} is a string, not {describe(text)}")
    checked_text(text)


def _checked_path(path: FilePath, what: str) -> FilePath:
    with suppress(TypeError, UnicodeError):
        if isinstance(os.fspath(path), str) and b"\0" not in os.fsencode(path):
            return path
    raise DataError(f"{describe(path)} cannot name {what}; pass a string or a Path")


def _text_of(path: FilePath) -> str:
    try:
        return Path(_checked_path(path, "a rule file")).read_text("utf-8-sig")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8; save the file as that") from None
