"""The order of links at a node. Places are numbers, and a link that moves takes one in between."""

from collections.abc import Sequence
from decimal import Decimal

from hyperfile_blade.postgres.session import Session
from hyperfile_blade.subgraphs import catalogue
from hyperfile_blade.subgraphs.model import Definition, Link, checked_count
from hyperfile_blade.subgraphs.navigation import ORDER_AT, End, is_member

_TYPE_AT: dict[End, str] = {"source": "SubgraphOutOrder", "target": "SubgraphInOrder"}
# Far above the precision of the doubles in which places are compared.
_SMALLEST_GAP = 1e-6
_OTHERS = """
FROM hyperfile.subgraph_links l WHERE subgraph = $1 AND {end} = $2 AND link <> $3 AND {visible}
ORDER BY {order}, link
"""


def write_places(
    session: Session, whole: int, end: End, links: Sequence[int], places: Sequence[float]
) -> None:
    attribute = session.value(
        "SELECT hyperfile.intern_attribute($1, NULL, NULL, NULL, $2)", _TYPE_AT[end], whole
    )
    session.execute(
        "DELETE FROM hyperfile.value_triples WHERE object = ANY($1::bigint[]) AND attribute = $2",
        list(links),
        attribute,
    )
    session.execute(
        "INSERT INTO hyperfile.value_triples (object, attribute, number) "
        "SELECT unnest($1::bigint[]), $2, trim_scale(unnest($3::numeric[]))",
        list(links),
        attribute,
        [Decimal(repr(place)) for place in places],
    )


def place(session: Session, graph: Definition, link: Link, end: End, position: int) -> None:
    """Make the link the one at this position, counted from 0, or the last."""
    position = checked_count(position, "a position")
    # Two who move one link take turns, or it would keep both places.
    session.execute("UPDATE hyperfile.objects SET is_result = is_result WHERE id = $1", link.id)
    catalogue.absorb(session)
    order = ORDER_AT[end]
    visible = is_member("$4", "l.target" if end == "source" else "l.source")
    others = _OTHERS.format(end=end, order=order, visible=visible)
    given = (graph.whole, getattr(link, end).id, link.id, graph.id)
    near = session.rows(f"SELECT {order} {others} OFFSET $5 LIMIT 2", *given, max(0, position - 1))
    places = [row[0] for row in near]
    if position == 0:
        new = places[0] - 1 if places else 1.0
    elif len(places) < 2:
        new = session.value(
            f"SELECT coalesce(max(n), 0) + 1 FROM (SELECT {order} {others}) o (n)", *given
        )
    elif places[1] - places[0] > _SMALLEST_GAP:
        new = (places[0] + places[1]) / 2
    else:
        links = [row[0] for row in session.rows(f"SELECT link {others}", *given)]
        links.insert(position, link.id)
        write_places(session, graph.whole, end, links, range(1, len(links) + 1))
        return
    write_places(session, graph.whole, end, [link.id], [new])
