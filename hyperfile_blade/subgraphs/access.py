"""Locks on a subgraph, and the roles that may write to it."""

import math

from hyperfile_blade.errors import DataError, NotFoundError, did_you_mean
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import triple_writer
from hyperfile_blade.subgraphs import catalogue
from hyperfile_blade.subgraphs.model import Definition
from hyperfile_blade.values import checked_text, describe

_LONGEST_WAIT = 2_000_000  # Seconds. lock_timeout counts milliseconds in 31 bits.


def lock(session: Session, graph: Definition, *, shared: bool, timeout: float) -> None:
    if not isinstance(timeout, int | float) or math.isnan(timeout) or timeout < 0:
        raise DataError(f"a timeout is a number of seconds from 0 up, not {describe(timeout)}")
    with session.lock:
        if not session.in_transaction:
            raise DataError(
                "a lock lasts to the end of the transaction; take it inside `with db.transaction()`"
            )
        with session.transaction():
            catalogue.require(session, graph)
            session.execute(
                "SELECT hyperfile.subgraph_lock($1, $2, make_interval(secs => $3))",
                graph.id,
                not shared,
                float(min(timeout, _LONGEST_WAIT)),
            )
            catalogue.require(session, graph)  # Whoever held the lock may have dropped it.


def writers(session: Session, graph: Definition) -> list[str]:
    sql = "SELECT writers FROM hyperfile.subgraph_catalogue WHERE id = $1"
    for (roles,) in catalogue.read(session, sql, graph.id):
        return list(roles)
    raise catalogue.gone(graph)


def grant(session: Session, graph: Definition, role: str) -> None:
    role = _checked_role(role)
    with catalogue.changing(session, graph):
        known = [row[0] for row in session.rows("SELECT rolname::text FROM pg_roles")]
        if role not in known:
            raise NotFoundError(f"PostgreSQL has no role {role!r}{did_you_mean(role, known)}")
        roles = [role]
        if not writers(session, graph):
            # The first grant shuts everyone else out, which must not include whoever makes it.
            roles.append(session.value("SELECT hyperfile.subgraph_actor()"))
        triple_writer.add(session, graph.object, [("Subgraph", "writer", name) for name in roles])


def revoke(session: Session, graph: Definition, role: str) -> None:
    role = _checked_role(role)
    with catalogue.changing(session, graph):
        if not triple_writer.remove(session, graph.object, [("Subgraph", "writer", role)]):
            raise NotFoundError(f"{role!r} is not among the writers of {graph}")


def _checked_role(role: object) -> str:
    if not isinstance(role, str):
        raise DataError(f"a role is given by its name, not {describe(role)}")
    return checked_text(role)
