"""What random queries on small stores do not reach: ways, limits, exact costs and the cache."""

import random
from decimal import Decimal
from itertools import pairwise

import networkx
import pytest

import hyperfile_blade as hf
from hyperfile_blade.backends.memory.cache import Cache

WALK = '{a} [ | ^"to" ]*'


def rows(db, text, **options):
    def plain(value):
        if isinstance(value, list):
            return list(map(plain, value))
        return str(value) if isinstance(value, hf.Object) else value

    return [tuple(map(plain, row)) for row in db.query(text, engine="memory", **options).records()]


def load(db, links):
    objects = {end: [] for link in links for end in link[:2]}
    for source, target, *km in links:
        objects[source].append(("Pointer", "to", target, [("Number", "km", n) for n in km]))
    db.load(objects.items())


def test_ways_are_real_and_shortest_from_one_end_or_both(db):
    rng = random.Random(5)
    graph = networkx.relabel_nodes(networkx.gnm_random_graph(150, 380, 5, True), "n{}".format)
    graph.add_edges_from(("a", f"n{n}") for n in range(2))
    networkx.set_edge_attributes(graph, {link: rng.randint(0, 9) for link in graph.edges}, "km")
    load(db, list(graph.edges(data="km")))
    hops = networkx.shortest_path_length(graph, "a")
    costs = networkx.shortest_path_length(graph, "a", weight="km")
    for walk in WALK, '{a} [ | ^"to" | not (Keyword, "none", ?) ]*':
        columns = f'it, path({walk}), path({walk}, "km"), count(paths({walk}))'
        for source in "Root", *(f"{{n{n}, n{n + 1}}}" for n in range(0, 20, 2)):
            for name, short, cheap, count in rows(db, f"{source} select {columns}"):
                if name not in hops:
                    assert (short, cheap, count) == (None, None, 0)
                    continue
                ways = list(networkx.all_shortest_paths(graph, "a", name))
                assert short in ways and count == len(ways)
                assert (cheap[0], cheap[-1]) == ("a", name)
                assert networkx.path_weight(graph, cheap, "km") == costs[name]


def test_a_way_has_the_rounds_that_the_count_demands(db):
    load(db, [("a", "b"), ("b", "a"), ("b", "c")])
    assert rows(db, '{c} select path({a} [ | ^"to" ]3..9)') == [(["a", "b", "a", "b", "c"],)]


def test_only_listing_paths_grows_with_their_number(db):
    layers = [["a"], *([f"x{n}", f"y{n}"] for n in range(60))]
    load(db, [(a, b) for near, far in pairwise(layers) for a in near for b in far])
    assert rows(db, f'{{x59}} select hops({WALK}), cost({WALK}, "km")') == [(60, 60)]
    assert rows(db, f"{{x10}} select count(paths({WALK}))") == [(1024,)]
    with pytest.raises(hf.QueryError, match="more than 100,000 paths"):
        rows(db, f"{{x59}} each paths({WALK}) as way")


@pytest.mark.parametrize("tiny", ["0.1", "1e-25", "1e-60"])
def test_costs_are_exact(db, tiny):
    tiny = Decimal(tiny)
    load(db, [("a", "b", 9, 3), ("b", "c", tiny), ("a", "c", 4), ("c", "d")])
    cost = f'cost({WALK}, "km")'
    assert rows(db, f"{{c, d}} select {cost} - 3 - :tiny", params={"tiny": tiny}) == [(0,), (1,)]


def test_a_negative_cost_is_an_error_only_where_the_search_goes(db):
    load(db, [("a", "b", 1), ("c", "d", -1)])
    assert rows(db, f'{{b}} select cost({WALK}, "km")') == [(1,)]
    db.add("b", ("Pointer", "to", "c"))
    with pytest.raises(hf.QueryError, match="negative cost"):
        rows(db, f'{{b}} select cost({WALK}, "km")')


def test_the_timeout_stops_a_search_from_every_row(db):
    names = [f"n{n}" for n in range(5000)]
    db.load_links(pairwise([*names, names[0]]), key="to")
    with pytest.raises(hf.QueryTimeoutError):
        rows(db, 'Root select count(it [ | ^"to" ]*)', timeout=0.3)


def test_cached_names_and_components_follow_a_rename(db, sql):
    db.load_links(pairwise(f"n{n:03}" for n in range(600)), key="to")
    text = 'Root select it, component("to") limit 1'
    assert rows(db, text) == [("n000", "n000")]
    sql.execute("UPDATE hyperfile.objects SET name = 'a' WHERE name = 'n300'")
    assert rows(db, text) == [("a", "a")]


def test_values_agree_with_links_while_every_read_is_overtaken(db, url, monkeypatch):
    def advance(*arguments):
        with other.transaction():
            old = len(made)
            made.append(other.create(f"v{old + 1}", [("Number", "n", old + 1)]))
            other.replace("a", ("Pointer", "to", made[-1]))
            other.replace("a", ("Number", "n", old + 1))
        fetch(*arguments)

    db.load([("a", [("Pointer", "to", "v0"), ("Number", "n", 0)]), ("v0", [("Number", "n", 0)])])
    fetch, made = Cache.fetch, []
    monkeypatch.setattr(Cache, "fetch", advance)
    with hf.connect(url) as other:
        [found] = rows(db, '{a} select (it | ^"to").n, .n, .to')
    assert made
    assert found == (len(made), len(made), f"v{len(made)}")


def test_retrieved_values_blobs_and_unnamed_objects(db):
    db.create("a", [("String", "t", "x"), ("Number", "t", 2), ("Blob", "pic", b"png")])
    unnamed = db.create(None, [("String", "t", "y")])
    assert rows(db, 'Root | (->type, "t", ->t) select it, list(t), list(type)') == [
        ("a", [2, "x"], ["Number", "String"]),
        (str(unnamed), ["y"], ["String"]),
    ]
    assert rows(db, "Root | (String, ->k, ?) select k, name(it)") == [("t", "a"), ("t", None)]
    assert bytes(rows(db, "{a} select .pic")[0][0]) == b"png"


def test_packed_links_give_the_same_answers(db):
    load(db, [(a, b, 2) for a in "abcdef" for b in "uvwxyz"] + [("z", "q", 5)])
    text = f"""Root select it, hops({WALK}), cost({WALK}, "km"), component("to"), count(.to),
        count(it | ^back "to"), sum(link(it, "to", ?).km)"""
    before = rows(db, text)
    db.ace.build("web", "to", effort="fast")
    db.ace.pack("web")
    assert rows(db, text) == before
    assert ("q", 2, 7, "a", 0, 1, 0) in before
