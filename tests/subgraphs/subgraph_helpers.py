import pytest

from hyperfile_blade.subgraphs import subgraph_check

BOOK = ["book one", "book two", "one a", "one b", "two c"]


def make(db, kind, pairs=(), name="g"):
    """A subgraph from links written as "source target"."""
    pairs = [pair.split() for pair in pairs]
    db.load((node, []) for node in dict.fromkeys(node for pair in pairs for node in pair))
    graph = db.subgraphs.create(name, kind)
    graph.add_links(pairs)
    return graph


def pairs(graph):
    return sorted(f"{link.source} {link.target}" for link in graph.load().links)


def names(graph):
    return sorted(str(node) for node in graph.load().nodes)


def reading_order(graph, *arguments, **options):
    return " ".join(str(entry.node) for entry in graph.outline(*arguments, **options))


def problems(db, repair=False):
    with db.transaction():
        return subgraph_check.check(db._session, repair=repair)


def insert_link(sql, source, key, target):
    sql.execute(
        "INSERT INTO hyperfile.links SELECT a.id, %s, b.id FROM hyperfile.objects a, "
        "hyperfile.objects b WHERE a.name = %s AND b.name = %s",
        (key, source, target),
    )


@pytest.fixture
def book(db):
    """A tree, and three objects outside it. Whatever a test does must leave all consistent."""
    db.load((name, []) for name in "xyz")
    yield make(db, "tree", BOOK, "outline")
    assert problems(db) == []
