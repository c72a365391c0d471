"""Edits of one object's triples, among which a link may list triples of its own."""

from collections.abc import Sequence
from typing import Any

from hyperfile_blade.errors import NotFoundError
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import link_triples, objects, small_writes, triple_writer
from hyperfile_blade.store.link_triples import LinkTriple, has_own
from hyperfile_blade.store.objects import Reference
from hyperfile_blade.store.tuple_types import all_types
from hyperfile_blade.values import Object, describe

Triples = Sequence[Sequence[Any]]


def create(session: Session, name: str | None, triples: Triples) -> Object:
    if written := small_writes.add(session, name, triples, is_new=True):
        return Object(written[0], name)
    with session.transaction():
        created = objects.create(session, name)
        if triples:
            add(session, created, triples)
    return created


def add_atomically(session: Session, reference: Reference, triples: Triples) -> int:
    if written := small_writes.add(session, reference, triples):
        return written[1]
    with session.transaction():
        return add(session, reference, triples)


def add(session: Session, reference: Reference, triples: Triples) -> int:
    """Add triples, and count those that were new, on the object or on its links."""
    source, own = _of_links(session, reference, triples)
    # A link that is there already must not go between the two steps.
    link_triples.hold(session, source, own)
    added = triple_writer.add(session, reference, _bare(triples))
    return added + link_triples.add(session, source, own)


def remove(session: Session, reference: Reference, triples: Triples) -> int:
    """Remove triples, and count those that were there. A link with a list loses those alone."""
    removed = link_triples.remove(session, *_of_links(session, reference, triples))
    others = [triple for triple in triples if not has_own(triple)]
    return removed + triple_writer.remove(session, reference, others)


def replace(session: Session, reference: Reference, triples: Triples) -> None:
    """Make these the only triples with their types and keys, on the object and on each link."""
    source, own = _of_links(session, reference, triples)
    link_triples.hold(session, source, own)
    triple_writer.replace(session, reference, _bare(triples))
    _replace_own(session, source, own)


def replace_on_link(
    session: Session, reference: Reference, key: str, target: Reference, triples: Triples
) -> None:
    source, own = _of_links(session, reference, [("Pointer", key, target, triples)])
    if not link_triples.hold(session, source, own):
        raise NotFoundError(
            f"there is no link {describe(key)} from {describe(reference)} to {describe(target)}"
        )
    _replace_own(session, source, own)


def _replace_own(session: Session, source: int, own: list[LinkTriple]) -> None:
    link_triples.remove(session, source, own, others=True)
    link_triples.add(session, source, own)


def _bare(triples: Triples) -> Triples:
    return [triple[:3] if has_own(triple) else triple for triple in triples]


def _of_links(
    session: Session, reference: Reference, triples: Triples
) -> tuple[int, list[LinkTriple]]:
    """The object's id and what its links list. If none has a list, nothing is looked up."""
    if not (links := list(filter(has_own, triples))):
        return 0, []
    types = all_types(session)
    checked = [
        (link_triples.own_triples(types, link), triple_writer.checked_triple(types, link[:3]))
        for link in links
    ]
    ids = objects.ids_of(session, [reference, *(link.data for _, link in checked)])
    return ids[reference], [
        LinkTriple(link.key, ids[link.data], triple) for own, link in checked for triple in own
    ]
