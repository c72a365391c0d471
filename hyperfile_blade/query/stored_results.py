"""`expression -> name`: keeps a result as an object."""

from collections.abc import Mapping
from typing import Any

from hyperfile_blade.backends.sql.conditions import Matcher
from hyperfile_blade.backends.sql.statement import Statement
from hyperfile_blade.backends.sql.triples import member_rows, triple_rows
from hyperfile_blade.errors import DataError, QueryError
from hyperfile_blade.hil import syntax
from hyperfile_blade.kinds import VALUE_KINDS, each
from hyperfile_blade.postgres.arrays import array_text
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.query.answer_reader import Fetcher
from hyperfile_blade.store import triple_writer
from hyperfile_blade.store.tuple_types import type_name_sql
from hyperfile_blade.values import Object, checked_name, describe

_MEMBER_ATTRIBUTE = "SELECT hyperfile.intern_attribute('Pointer', 'member', NULL, NULL, NULL)"
# The update changes nothing, but makes two queries that store under one name take turns.
_CLAIM_NAME = """
INSERT INTO hyperfile.objects AS o (name, is_result) VALUES ($1, true)
ON CONFLICT (name) DO UPDATE SET is_result = true WHERE o.is_result RETURNING id
"""
_CLAIM_ID = "UPDATE hyperfile.objects SET is_result = true WHERE id = $1 AND is_result RETURNING id"
# The new value may be computed from the old, so it is set aside before anything changes.
_SET_ASIDE = f"""
CREATE TEMPORARY TABLE result ON COMMIT DROP AS
SELECT hyperfile.intern_attribute({type_name_sql("r.type")}, {triple_writer.KEYS}) AS attribute,
    target, {each(VALUE_KINDS)}
FROM ({{rows}}) r
"""
_KEEP_ONLY_POINTERS = """
SELECT hyperfile.remove_pointers(array_agg($1::bigint), array_agg(attribute), array_agg(target))
FROM (SELECT attribute, target FROM hyperfile.pointers WHERE object = $1 EXCEPT ({wanted})) gone
"""
_ADD_POINTERS = """
INSERT INTO hyperfile.pointer_triples (object, attribute, target)
SELECT $1::bigint, attribute, target
FROM (({wanted}) EXCEPT SELECT attribute, target FROM hyperfile.pointers WHERE object = $1) new
ORDER BY attribute, target
"""
_ADD_VALUES = f"""
INSERT INTO hyperfile.value_triples (object, attribute, {each(VALUE_KINDS)})
SELECT $1::bigint, attribute, {each(VALUE_KINDS)} FROM pg_temp.result WHERE target IS NULL
"""


def target_of(query: syntax.Query, given: Mapping[str, Any]) -> Object | str | None:
    node = query.target
    if node is None:
        return None
    if isinstance(node, syntax.Parameter) and node.name not in given:
        raise QueryError(f"no value was given for the parameter :{node.name}", query.text, node.at)
    target = node.name if isinstance(node, syntax.Name) else given[node.name]
    try:
        return target if isinstance(target, Object) else checked_name(target)
    except DataError as error:
        raise QueryError(str(error), query.text, node.at) from None


def claim(session: Session, query: syntax.Query, target: Object | str) -> Object:
    """The object to store into, made if need be and locked until the transaction ends."""
    if isinstance(target, Object):
        object_id, name = session.value(_CLAIM_ID, target.id), target.name
    else:
        object_id, name = session.value(_CLAIM_NAME, target), target
    if object_id is None:
        raise QueryError(
            f"{describe(str(target))} is not a stored result, so a query may not replace it; "
            "choose another name",
            query.text,
            query.target.at if query.target else None,
        )
    return Object(object_id, name)


def store(fetcher: Fetcher, target: Object) -> None:
    session, triples = fetcher.session, fetcher.plan.triples
    ids, others = fetcher.to_store()
    members, attribute = array_text(ids), session.value(_MEMBER_ATTRIBUTE)
    if triples.others is None or others is not None:
        wanted = f"SELECT {attribute:d} AS attribute, id AS target FROM {_existing('$2')}"
        _replace_pointers(session, wanted, target.id, members)
        session.execute("DELETE FROM hyperfile.value_triples WHERE object = $1", target.id)
        if others:
            triple_writer.add(session, target, others)
        return
    matcher = Matcher(Statement())
    listed = member_rows(matcher, _existing(matcher.statement.raw(members, "bigint[]")))
    rows = f"({listed}) UNION ALL ({triple_rows(matcher, triples.others)})"
    template = matcher.statement.finish(_SET_ASIDE.format(rows=rows))
    session.execute(template.sql, *template.values(fetcher.arguments))
    wanted = "SELECT attribute, target FROM pg_temp.result WHERE target IS NOT NULL"
    _replace_pointers(session, wanted, target.id)
    session.execute("DELETE FROM hyperfile.value_triples WHERE object = $1", target.id)
    session.execute(_ADD_VALUES, target.id)
    session.execute("DROP TABLE pg_temp.result")


def _existing(ids: str) -> str:
    return f"hyperfile.objects WHERE id = ANY({ids}::bigint[])"


def _replace_pointers(session: Session, wanted: str, *parameters: Any) -> None:
    session.execute(_KEEP_ONLY_POINTERS.format(wanted=wanted), *parameters)
    session.execute(_ADD_POINTERS.format(wanted=wanted), *parameters)
