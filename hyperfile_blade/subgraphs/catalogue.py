"""Making, finding and dropping subgraphs, and the frame of every change to one."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from typing import Any

from hyperfile_blade.errors import DataError, NotFoundError, did_you_mean
from hyperfile_blade.kinds import TupleType
from hyperfile_blade.postgres.session import Row, Session
from hyperfile_blade.store import objects, triple_writer, tuple_types
from hyperfile_blade.store.objects import Reference
from hyperfile_blade.subgraphs.model import KINDS, LATER_TYPES, TYPES, Definition, Item, Link
from hyperfile_blade.values import Object, checked_name, describe

_DEFINITIONS = """
SELECT c.id, o.name, c.kind, c.key, c.whole, w.key FROM hyperfile.subgraph_catalogue c
JOIN hyperfile.subgraph_catalogue w ON w.id = c.whole
JOIN hyperfile.objects o ON o.id = c.id
WHERE {condition} ORDER BY o.name, c.id
"""
_HOLDING = """c.id = ANY(ARRAY(
    SELECT subgraph FROM hyperfile.subgraph_nodes WHERE node = $1
    UNION ALL SELECT subgraph FROM hyperfile.subgraph_links WHERE link = $1))"""
_KEY_IS_TAKEN = """
SELECT CASE WHEN $1 = 'member' THEN true WHEN id IS NOT NULL THEN
    EXISTS (SELECT FROM hyperfile.subgraph_catalogue WHERE attribute = a.id)
    OR EXISTS (SELECT FROM hyperfile.pointers WHERE attribute = a.id) END
FROM hyperfile.find_attribute('Pointer', $1, NULL, NULL, NULL) a
"""
# Of two transactions that are first to use a key, one would wait for the other to end.
_INTERN_COMMON_KEYS = """
SELECT hyperfile.intern_attribute(type, key, NULL, NULL, CASE WHEN key IS NULL THEN $1::bigint END)
FROM (VALUES ('Blob', 'contents'), ('SubgraphContents', 'contents'),
    ('SubgraphLink', 'source'), ('SubgraphLink', 'target'),
    ('SubgraphAnchor', 'source'), ('SubgraphAnchor', 'target'),
    ('SubgraphOutOrder', NULL), ('SubgraphInOrder', NULL)) common (type, key)
"""
_BASE_LINKS = """
SELECT ARRAY(
    SELECT object FROM hyperfile.value_triples v
    WHERE attribute = (SELECT hyperfile.find_attribute('SubgraphBase', NULL, NULL, NULL, $1))
        AND starts_with(string, '[[') AND EXISTS (
            SELECT FROM hyperfile.triples WHERE object = v.object AND type = 'SubgraphLink'))
"""


def absorb(session: Session, *, eager: bool = False) -> None:
    """Bring the derived tables up to date with this transaction's triples."""
    session.execute("SELECT hyperfile.subgraph_absorb($1)", eager)


def catch_up(session: Session) -> None:
    """Before a read. `db.add` or plain SQL may have changed a subgraph in this transaction."""
    if session.in_transaction and session.value("SELECT hyperfile.subgraph_is_behind()"):
        with session.transaction():
            absorb(session)


def read(session: Session, sql: str, *parameters: Any) -> list[Row]:
    with session.lock:
        catch_up(session)
        return session.rows(sql, *parameters)


def gone(graph: Definition) -> NotFoundError:
    return NotFoundError(f"{graph} no longer exists")


def require(session: Session, graph: Definition) -> None:
    if not read(session, "SELECT FROM hyperfile.subgraph_catalogue WHERE id = $1", graph.id):
        raise gone(graph)


@contextmanager
def changing(session: Session, graph: Definition, nodes: Iterable[int] = ()) -> Iterator[None]:
    """Waits for locks on these nodes first, and has the block's triples judged afterwards."""
    with session.transaction():
        if not session.rows(
            "SELECT hyperfile.subgraph_enter(id, $2::bigint[]) "
            "FROM hyperfile.subgraph_absorb(false), hyperfile.subgraph_catalogue WHERE id = $1",
            graph.id,
            list(nodes),
        ):
            raise gone(graph)
        yield
        absorb(session, eager=True)


def ids_of(session: Session, items: Sequence[Item]) -> list[int]:
    references = [item.object if isinstance(item, Link) else item for item in items]
    for reference in references:
        if not isinstance(reference, Reference):
            raise DataError(f"{describe(reference)} is neither an object nor an object's name")
    ids = objects.ids_of(session, references)
    return [ids[reference] for reference in references]


def definitions(session: Session, condition: str = "true", *parameters: Any) -> list[Definition]:
    rows = read(session, _DEFINITIONS.format(condition=condition), *parameters)
    return [Definition(*row) for row in rows]


def find(session: Session, reference: Reference) -> Definition | None:
    if isinstance(reference, Object):
        found = definitions(session, "c.id = $1", reference.id)
    else:
        found = definitions(session, "o.name = $1", checked_name(reference))
    return found[0] if found else None


def get(session: Session, reference: Reference) -> Definition:
    found = find(session, reference)
    if found is None:
        names = [graph.name for graph in definitions(session) if graph.name]
        hint = did_you_mean(str(reference), names) if names else "; there are none yet"
        raise NotFoundError(f"no subgraph is named {describe(str(reference))}{hint}")
    return found


def holding(session: Session, item: Item) -> list[Definition]:
    return definitions(session, _HOLDING, *ids_of(session, [item]))


def create(
    session: Session, name: str | None, kind: str, triples: Iterable[Sequence[Any]] = ()
) -> Definition:
    if kind not in KINDS:
        raise DataError(f"a subgraph's kind is one of {', '.join(KINDS)}, not {describe(kind)}")
    if not isinstance(triples, Iterable):
        raise DataError(f"a subgraph's triples are a list, not {describe(triples)}")
    with session.transaction():
        known = tuple_types.all_types(session)
        for tuple_type in (each for each in TYPES if each not in LATER_TYPES):
            if known.get(tuple_type.name) != tuple_type:
                _define(session, tuple_type)
        created = objects.create(session, name)
        key = _free_key(session, name or f"subgraph {created.id}")
        own = [("Subgraph", "kind", kind), ("Subgraph", "key", key), *triples]
        triple_writer.add(session, created, own)
        session.execute(_INTERN_COMMON_KEYS, created.id)
        absorb(session)
        return get(session, created)


def _define(session: Session, wanted: TupleType) -> None:
    found = tuple_types.define_type(session, wanted)
    if found != wanted:
        raise DataError(f"subgraphs need the type name {wanted.name}, and {found.name} has it")


def _free_key(session: Session, name: str) -> str:
    keys = (name if number == 1 else f"{name} {number}" for number in count(1))
    return next(key for key in keys if not session.value(_KEY_IS_TAKEN, key))


def drop(session: Session, graph: Definition) -> None:
    with changing(session, graph):
        remembered = session.value(_BASE_LINKS, graph.id)
        objects.delete(session, [graph.object])
        absorb(session)
        delete_idle_links(session, remembered)


def delete_idle_links(session: Session, links: Sequence[int]) -> None:
    """Links that only a version's memory of its parent was keeping."""
    session.execute("SELECT hyperfile.subgraph_delete_idle_links($1::bigint[])", list(links))


def hold_still(session: Session, graphs: Sequence[Definition]) -> None:
    """Until this transaction ends, no other commits a change to these subgraphs."""
    for graph in graphs:
        with changing(session, graph):
            pass
    wholes = [graph.whole for graph in graphs]
    session.execute("SELECT hyperfile.subgraph_hold_still($1::bigint[])", wholes)


def rehearse_commit(session: Session, graph: Definition) -> None:
    """Refuse now what the commit would refuse in this subgraph."""
    absorb(session, eager=True)
    with session.transaction(undo=True):
        session.execute("SELECT hyperfile.subgraph_rehearse($1)", graph.whole)
