"""The triples that links have of their own, a few at a time."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from hyperfile_blade.errors import DataError, RetryError
from hyperfile_blade.kinds import KEY_KINDS, VALUE_KINDS, Kind, TypeTable, each, fingerprint
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store.triple_writer import (
    ATTRIBUTE_ARRAYS,
    KEYS,
    Checked,
    arrays_sql,
    attribute_arrays,
    checked_triple,
    value_arrays,
)
from hyperfile_blade.values import describe

LINK = "object, link, target"
_NEXT = len(KEY_KINDS) + 2
_HOLD = """
SELECT hyperfile.hold_links(
    array_agg($1::bigint), array_agg(hyperfile.find_attribute('Pointer', key)), array_agg(target))
FROM unnest($2::text[], $3::bigint[]) AS given (key, target)
"""


def _given(lookup: str, kinds: Sequence[Kind], columns: str) -> str:
    return f"""given AS MATERIALIZED (
SELECT ${_NEXT}::bigint AS object, hyperfile.find_attribute('Pointer', link_key) AS link,
    hyperfile.{lookup}_attribute(type, {KEYS}) AS attribute, *
FROM unnest({ATTRIBUTE_ARRAYS}, ${_NEXT + 1}::text[], ${_NEXT + 2}::bigint[],
    {arrays_sql(kinds, _NEXT + 3)}) AS given (type, {KEYS}, link_key, target, {columns}))"""


_ADD = f"""
WITH {_given("intern", VALUE_KINDS, each(VALUE_KINDS))}
INSERT INTO hyperfile.link_values ({LINK}, attribute, {each(VALUE_KINDS)})
SELECT {LINK}, attribute, {each(VALUE_KINDS)} FROM given ON CONFLICT DO NOTHING
"""
_DELETE = f"""
WITH {_given("find", ["blob"], "fingerprint")}
DELETE FROM hyperfile.link_values WHERE object = ${_NEXT}
"""
_IS_GIVEN = (
    f"({LINK}, attribute, fingerprint) IN (SELECT {LINK}, attribute, fingerprint FROM given)"
)
_REMOVE = f"{_DELETE} AND {_IS_GIVEN}"
_REMOVE_OTHERS = f"""{_DELETE} AND ({LINK}, attribute) IN (SELECT {LINK}, attribute FROM given)
    AND ({_IS_GIVEN}) IS NOT TRUE
"""
_ORPHANS = """
FROM hyperfile.link_values v WHERE NOT EXISTS (
        SELECT FROM hyperfile.pointers p
        WHERE (p.object, p.attribute, p.target) = (v.object, v.link, v.target))
    OR NOT EXISTS (SELECT FROM hyperfile.attributes a WHERE a.id = v.attribute)
"""


class LinkTriple(NamedTuple):
    """A triple of the link with this key and target."""

    key: str
    target: int
    triple: Checked


def has_own(triple: object) -> bool:
    return isinstance(triple, (list, tuple)) and len(triple) == 4


def own_triples(types: TypeTable, link: Sequence[Any]) -> list[Checked]:
    """Those that a link's fourth item lists."""
    if types.require(link[0]).name != "Pointer":
        raise DataError(
            f"a triple is (type, key, data), not {describe(link)}; only a Pointer has a fourth item"
        )
    if not isinstance(link[3], (list, tuple)):
        raise DataError(f"a link's own triples are a list, not {describe(link[3])}")
    return [checked(types, own) for own in link[3]]


def checked(types: TypeTable, triple: Any) -> Checked:
    if not isinstance(triple, (list, tuple)) or len(triple) != 3:
        raise DataError(f"each of a link's triples is (type, key, data), not {describe(triple)}")
    tuple_type = types.require(triple[0])
    if "pointer" in (tuple_type.key, tuple_type.data):
        raise DataError(f"a link cannot have a {tuple_type.name} triple, which holds a pointer")
    return checked_triple(types, triple)


def hold(session: Session, source: int, triples: Sequence[LinkTriple]) -> bool:
    """Keeps their links from being removed, and says whether all exist."""
    return not triples or bool(session.value(_HOLD, source, *_links(triples)))


def add(session: Session, source: int, triples: Sequence[LinkTriple]) -> int:
    """Add triples to links that have just been added or held, and count the new ones."""
    if not triples:
        return 0
    if not hold(session, source, triples):
        raise link_has_gone()
    data = value_arrays(own.triple.data for own in triples)
    return session.execute(_ADD, *_parameters(source, triples), *data)


def remove(
    session: Session, source: int, triples: Sequence[LinkTriple], *, others: bool = False
) -> int:
    """Remove these triples, or else the others that have their links, types and keys."""
    if not triples:
        return 0
    digests = [fingerprint(own.triple.data) for own in triples]
    sql = _REMOVE_OTHERS if others else _REMOVE
    return session.execute(sql, *_parameters(source, triples), digests)


def link_has_gone() -> RetryError:
    return RetryError("a link was removed while its triples were being written; try again")


def check(session: Session, *, repair: bool) -> list[str]:
    """Only writes that bypass the triggers leave a triple without its link."""
    count = session.value(f"SELECT count(*) {_ORPHANS}")
    if count and repair:
        session.execute(f"DELETE {_ORPHANS}")
    return [f"link triples whose link or key no longer exists: {count:,}"] if count else []


def _links(triples: Sequence[LinkTriple]) -> list[list[Any]]:
    return [[own.key for own in triples], [own.target for own in triples]]


def _parameters(source: int, triples: Sequence[LinkTriple]) -> list[Any]:
    return [*attribute_arrays([own.triple for own in triples]), source, *_links(triples)]
