"""Compares what is derived for subgraphs with their triples, and checks each kind in full."""

from hyperfile_blade.errors import DataError
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.subgraphs import catalogue

_STATED = """
SELECT DISTINCT object FROM hyperfile.value_triples
WHERE attribute = (SELECT hyperfile.find_attribute('Subgraph', 'kind', NULL, NULL, NULL))
"""
_MEMBERS = (
    f"SELECT object, target FROM hyperfile.pointers WHERE attribute = 1 AND object IN ({_STATED})"
)
_STATED_LINKS = """
SELECT l.* FROM hyperfile.subgraph_catalogue c, hyperfile.subgraph_stated_links(c.id, ARRAY(
    SELECT object FROM hyperfile.value_triples
    WHERE attribute = (
        SELECT hyperfile.find_attribute('SubgraphOutOrder', NULL, NULL, NULL, c.id)))) l
"""
_LINKED_PAIRS = """
SELECT c.id, source, target FROM hyperfile.subgraph_catalogue c
JOIN hyperfile.subgraph_nodes a ON a.subgraph = c.id
JOIN hyperfile.subgraph_links l ON l.subgraph = c.whole AND l.source = a.node
JOIN hyperfile.subgraph_nodes b ON b.subgraph = c.id AND b.node = l.target
"""
_POINTERS = """
SELECT c.id, p.object, p.target FROM hyperfile.subgraph_catalogue c
JOIN hyperfile.pointers p USING (attribute)
"""
_DESCRIBED = """
SELECT subgraph, link FROM hyperfile.subgraph_links l WHERE link IN (
    SELECT object FROM hyperfile.value_triples WHERE attribute NOT IN (
        SELECT s FROM hyperfile.attributes a, hyperfile.subgraph_is_structural(a.id) s))
"""
# What is compared, as the triples have it and as it is derived. Each row starts with its subgraph.
_COMPARISONS = (
    (
        "definition",
        f"SELECT object, kinds[1], keys[1], writers, parents[1] FROM ({_STATED}) s, "
        "hyperfile.subgraph_definition(object)",
        "SELECT id, kind, key, writers, lineage[2] FROM hyperfile.subgraph_catalogue "
        "WHERE whole IN (SELECT subgraph FROM hyperfile.subgraph_roots)",
    ),
    ("nodes", _MEMBERS, "SELECT subgraph, node FROM hyperfile.subgraph_nodes"),
    (
        "links",
        f"SELECT subgraph, link, source, target, out_order, in_order FROM ({_STATED_LINKS}) s",
        "SELECT subgraph, link, source, target, out_order, in_order FROM hyperfile.subgraph_links",
    ),
    ("linked pairs", _POINTERS, _LINKED_PAIRS),
    (
        "links with attributes",
        f"{_DESCRIBED} AND link NOT IN (SELECT link FROM hyperfile.subgraph_described_links)",
        "SELECT 0, 0 WHERE false",
    ),
)
_DISAGREEING = """
WITH stated (g) AS ({stated}), derived AS ({derived})
SELECT hyperfile.subgraph_label(g) FROM (
    (TABLE stated EXCEPT TABLE derived) UNION ALL (TABLE derived EXCEPT TABLE stated)) odd
GROUP BY g ORDER BY 1
"""
_REBUILD = f"""
DELETE FROM hyperfile.subgraph_catalogue;
DELETE FROM hyperfile.subgraph_roots;
DELETE FROM hyperfile.subgraph_nodes;
DELETE FROM hyperfile.subgraph_links;
DELETE FROM hyperfile.subgraph_described_links;
SET CONSTRAINTS hyperfile.subgraph_settle DEFERRED;
INSERT INTO hyperfile.subgraph_events (actor, subgraph, what)
SELECT hyperfile.subgraph_actor(), object, 'own' FROM ({_STATED}) s
"""
_WHOLES = "SELECT id FROM hyperfile.subgraph_catalogue WHERE id = whole ORDER BY id"


def check(session: Session, *, repair: bool) -> list[str]:
    catalogue.catch_up(session)
    problems = [
        f"The subgraph {label} has a record of its {what} that disagrees with its triples."
        for what, stated, derived in _COMPARISONS
        for (label,) in session.rows(_DISAGREEING.format(stated=stated, derived=derived))
    ]
    try:
        with session.transaction():
            if repair and problems:
                _rebuild(session)
            for (whole,) in session.rows(_WHOLES):
                session.execute("SELECT hyperfile.subgraph_check_fully($1)", whole)
    except DataError as error:
        problems.append(f"A subgraph's triples break its rules, and need mending by hand: {error}.")
    return problems


def _rebuild(session: Session) -> None:
    # Writers that are under way would commit on top of rows that have been replaced.
    session.execute("LOCK hyperfile.pointer_triples, hyperfile.value_triples IN EXCLUSIVE MODE")
    session.execute(_REBUILD)
    catalogue.absorb(session)
