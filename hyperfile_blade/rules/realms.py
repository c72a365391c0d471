"""The realms that the database holds: reading them, and replacing some."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

from hyperfile_blade.errors import DataError, NotFoundError, ServerError, did_you_mean
from hyperfile_blade.postgres.arrays import array_text
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.rules import declared, ledger
from hyperfile_blade.rules.language.model import OBJECT, Attribute, IsA, Rule
from hyperfile_blade.rules.language.parser import Source
from hyperfile_blade.rules.language.program import Program
from hyperfile_blade.rules.language.schema import BUILT_IN_REALMS, realm_name
from hyperfile_blade.rules.reports import RuleLimits
from hyperfile_blade.rules.www import page_parser
from hyperfile_blade.rules.www.pages import READ_BY_RULES
from hyperfile_blade.store import changes, objects
from hyperfile_blade.store.tuple_types import all_types
from hyperfile_blade.store.upkeep import excluding_writers
from hyperfile_blade.values import describe

# A restore or a subscriber's first copy may bring the version before the rows that it stands for.
_VERSION = f"""concat_ws(' ', version, {changes.LOG},
    (SELECT count(*) FROM hyperfile.realms), (SELECT count(*) FROM hyperfile.rules))"""
# rule_state has no row until a rule or a limit is set.
_ONE_ROW = "(SELECT) always LEFT JOIN hyperfile.rule_state ON true"
_STATE = f"""
SELECT {_VERSION}, limits::text,
    (SELECT json_object_agg(name, text ORDER BY name) FROM hyperfile.realms)::text,
    (SELECT json_object_agg(name, id) FROM hyperfile.rules)::text
FROM {_ONE_ROW}
"""
_SET_STATE = """
INSERT INTO hyperfile.rule_state AS s ({0}) VALUES ({1})
ON CONFLICT (is_only_row) DO UPDATE SET version = excluded.version, {0} = {2}
"""
_ATTRIBUTES = """
SELECT hyperfile.{}_attribute(type, key, NULL, NULL, NULL)
FROM unnest($1::text[], $2::text[]) given (type, key)
"""
# No triple has this attribute.
_UNUSED = -1


@dataclass(frozen=True, eq=False)
class Loaded:
    version: Any
    program: Program
    limits: RuleLimits
    rule_ids: Mapping[Rule, int]
    attribute_ids: Mapping[Attribute, int]

    def require_realm(self, name: str) -> str:
        known = self.program.schema.realms
        if not isinstance(name, str) or name not in known:
            hint = did_you_mean(str(name), known) or f"; the realms are {', '.join(known)}"
            raise NotFoundError(f"no realm is named {describe(name)}{hint}")
        return name


def attribute_ids(
    session: Session, attributes: Iterable[Attribute], *, create: bool = False
) -> dict[Attribute, int]:
    wanted = sorted(attributes)
    if not wanted:
        return {}
    sql = _ATTRIBUTES.format("intern" if create else "find")
    rows = session.rows(sql, *map(list, zip(*wanted, strict=True)))
    return {attribute: row[0] or _UNUSED for attribute, row in zip(wanted, rows, strict=True)}


def check_literal(session: Session, role: str, text: str) -> None:
    if role == "selector":
        page_parser.check_selector(text)
        return
    try:
        with session.atomic():
            session.value("SELECT '' ~ $1", text)
    except ServerError as error:
        if "regular expression" not in str(error):
            raise
        raise DataError(str(error)) from None


class Catalog:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._loaded: Loaded | None = None

    def current(self) -> Loaded:
        session = self._session
        version = session.value(f"SELECT {_VERSION} FROM {_ONE_ROW}")
        if self._loaded is None or self._loaded.version != version:
            version, *encoded = session.rows(_STATE)[0]
            limits, texts, rule_ids = (json.loads(text or "{}") for text in encoded)
            sources = {name: Source(text, f"the realm {name}") for name, text in texts.items()}
            program = Program(sources, all_types(session))
            self._loaded = Loaded(
                version,
                program,
                RuleLimits(**limits),
                {rule: rule_ids[rule.name] for rule in program.rules},
                attribute_ids(session, _used(program)),
            )
        return self._loaded

    def replace(self, sources: Iterable[Source], dropped: Iterable[str] = ()) -> list[str]:
        """Load some realms and drop others. Whatever their change has outdated is withdrawn."""
        session = self._session
        given = _by_realm(sources)
        # Writers that began before there was anything to watch must finish first.
        with excluding_writers(session):
            ledger.lock(session)
            session.execute("SELECT hyperfile.take_turn('rule definitions')")
            old = self.current()
            gone = set(map(old.require_realm, dropped))
            if built_in := gone & BUILT_IN_REALMS.keys():
                raise DataError(f"the realm {min(built_in)} is built in, and cannot be dropped")
            kept = {name: text for name, text in old.program.realms.items() if name not in gone}
            new = self._checked(dict(sorted((kept | given).items())))
            session.execute("DELETE FROM hyperfile.realms WHERE name = ANY($1)", [*gone, *given])
            for name, source in given.items():
                session.execute("INSERT INTO hyperfile.realms VALUES ($1, $2)", name, source.text)
            self._replace_rules(old, new)
            declared.update(session, old.program, new)
        return list(given)

    def set_limits(self, changes: Mapping[str, Any]) -> None:
        kinds: dict[str, Any] = {field.name: field.type for field in fields(RuleLimits)}
        for name, value in changes.items():
            if name not in kinds:
                raise DataError(f"the limits are {', '.join(kinds)}, not {name!r}")
            if type(value) not in (int, kinds[name]) or not 0 <= value < 2**53:
                noun = "a whole number" if kinds[name] is int else "a number"
                raise DataError(f"the limit {name} is {noun} from 0 up, not {describe(value)}")
        self._session.execute(
            _SET_STATE.format("limits", "$1::jsonb", "s.limits || excluded.limits"),
            json.dumps(changes),
        )

    def _checked(self, realms: dict[str, Source]) -> Program:
        session = self._session

        def require_object(name: str) -> None:
            if objects.find(session, name) is None:
                raise DataError(objects.why_missing(session, name))

        return Program(
            realms, all_types(session), lambda *it: check_literal(session, *it), require_object
        )

    def _replace_rules(self, old: Loaded, new: Program) -> None:
        session = self._session
        ids = attribute_ids(session, _used(new), create=True)
        stored: dict[str, bytes] = dict(session.rows("SELECT name, digest FROM hyperfile.rules"))
        added = [rule for rule in new.rules if stored.get(rule.name) != rule.digest]
        same = {rule.name for rule in new.rules if rule not in added}
        removed = [number for rule, number in old.rule_ids.items() if rule.name not in same]
        ledger.withdraw_for_rules(
            session,
            removed,
            served={ids[rule.primary.attribute] for rule in added},
            written={ids[attribute] for rule in added for _, attribute, _ in rule.writes},
        )
        session.execute("DELETE FROM hyperfile.rules WHERE name <> ALL($1::text[])", list(same))
        ledger.forget_owed(session, keep=(rule.name for rule in new.rules))
        for rule in added:
            session.execute(
                "INSERT INTO hyperfile.rules (name, attribute, digest) VALUES ($1, $2, $3)",
                *(rule.name, ids[rule.primary.attribute], rule.digest),
            )
        watched = [*ids.values(), *([ledger.EXISTENCE] * any(map(_reads_existence, new.rules)))]
        session.execute(
            _SET_STATE.format("watched", "$1::integer[]", "excluded.watched"),
            array_text(watched if new.rules else ()),
        )


def _used(program: Program) -> frozenset[Attribute]:
    return program.attributes | READ_BY_RULES if program.rules else frozenset()


def _reads_existence(rule: Rule) -> bool:
    return (
        rule.anchor_class == OBJECT
        or any(rule.scope.sorts[variable].of_class for variable in rule.scope.constants)
        or any(isinstance(atom, IsA) and atom.class_name == OBJECT for atom in rule.atoms)
    )


def _by_realm(sources: Iterable[Source]) -> dict[str, Source]:
    given: dict[str, Source] = {}
    for source in sources:
        name = realm_name(source)
        if name in BUILT_IN_REALMS:
            raise source.error(f"the realm {name} is built in; choose another name", name)
        if name in given:
            raise source.error(f"two of the files define the realm {name}", name)
        given[str(name)] = source
    return given
