"""Regions: what they cover, what they follow, and how they are drawn."""

import asyncio
import itertools
import math
import random
from xml.etree import ElementTree

import numpy as np
import pytest
from click.testing import CliRunner

import hyperfile_blade as hf
from hyperfile_blade.ace.regions import layout, partition
from hyperfile_blade.cli import hyperfile

TOPICS = ("birds", "music", "ships")
NAVIGATION = ["copyright.html", "index.html"]


def site_links():
    """Three topics of three chapters each, on pages that all link to the navigation."""
    chance = random.Random(0)
    pages = [(topic, n // 16, n) for topic in TOPICS for n in range(48)]
    name = "{}/{}/{}.html".format
    links = [(name(*page), target) for page in pages for target in NAVIGATION]
    for a, b in itertools.permutations(pages, 2):
        if chance.random() < (0.3 if a[:2] == b[:2] else 0.11 if a[0] == b[0] else 0.002):
            links.append((name(*a), name(*b)))
    return links


@pytest.fixture
def ace(db):
    db.load_links(site_links())
    db.ace.build("s", "link", effort="fast")
    return db.ace


def placed(sql, summary="s"):
    """Each object's regions by level, after checking that every linked object has one at each."""
    rows = sql.execute(
        "SELECT o.name, array_agg(level ORDER BY level), array_agg(region ORDER BY level) "
        "FROM hyperfile.regions r LEFT JOIN hyperfile.objects o ON o.id = r.object "
        "WHERE summary = %s GROUP BY 1",
        [summary],
    ).fetchall()
    linked = sql.execute(
        "SELECT DISTINCT name FROM hyperfile.objects JOIN hyperfile.links ON id IN (source, target)"
    )
    assert {name for name, *_ in rows} == {name for (name,) in linked}
    assert {tuple(levels) for _, levels, _ in rows} == {tuple(range(len(rows[0][1])))}
    return {name: tuple(path) for name, _, path in rows}


def sizes(regions):
    return {each.label: each.size for each in regions}


def test_links_alone_find_the_topics_and_set_navigation_apart(ace, sql):
    *topics, navigation = ace.regions("s")
    assert len(topics) == 3
    for each in topics:
        assert len({member.name[:5] for member in ace.region_members("s", each.number)}) == 1
        assert sum(part.size for part in ace.regions("s", each.number)) == each.size == 48
    assert navigation.is_navigation and len(set(placed(sql).values())) > 4
    drawn = ace.region_map("s")
    assert (drawn.navigation_pages, drawn.navigation_links) == (tuple(NAVIGATION), 288)
    crossing = [(a, b) for a, b in site_links() if a[:5] != b[:5] and b not in NAVIGATION]
    assert sum(links for *_, links in drawn.connections) == len(crossing)


def test_the_same_seed_gives_the_same_regions_in_any_order_of_loading(db, ace, sql):
    before = placed(sql)
    ace.drop("s")
    assert sql.execute("SELECT count(*) FROM hyperfile.region_members").fetchone() == (0,)
    db.delete(*before)
    db.load_links(reversed(site_links()))
    assert not ace.build("s", "link", effort="fast", regions=False).has_regions
    with pytest.raises(hf.NotFoundError, match="ace divide"):
        ace.regions("s")
    ace.divide("s")
    assert placed(sql) == before


@pytest.mark.parametrize("packed", [False, True])
def test_new_objects_get_a_region_at_once_and_deleted_ones_leave(db, ace, sql, packed):
    if packed:
        ace.pack("s")
    db.create("new", [("Pointer", "link", name) for name in ["ships/0/1.html", *NAVIGATION]])
    db.load_links([("far", "away"), ("birds/0/1.html", "cited")])
    db.delete("music/0/0.html")
    now = placed(sql)
    assert (now["new"], now["cited"]) == (now["ships/0/1.html"], now["birds/0/1.html"])
    assert sizes(ace.regions("s"))["New objects"] == 2
    assert ace.regions_of("s", "new", level=-1) == {now["new"][-1]: [db.get("new")]}
    ace.refresh("s", effort="fast")
    assert "New objects" not in sizes(ace.regions("s")) and placed(sql)


def test_finding_regions_and_writing_links_do_not_wait_for_each_other(db, ace, sql):
    sql.execute("SET lock_timeout = '5s'")
    with db.transaction():
        ace.divide("s", seed=1)
        sql.execute(
            "INSERT INTO hyperfile.links SELECT id, 'link', id FROM hyperfile.objects LIMIT 5"
        )
    assert placed(sql)


def test_folders_keys_and_trees_give_the_hierarchy(db, ace, sql):
    top = ace.divide("s", folders=True)
    assert sizes(top) == {"birds/": 48, "music/": 48, "ships/": 48, "Navigation": 2}
    assert sizes(ace.regions("s", top[0].number)) == {"0/": 16, "1/": 16, "2/": 16}
    ace.refresh("s", effort="fast")
    assert ace.regions("s") == top

    outline = [("book", "Odd"), ("book", "Even")]
    outline += [(("Even", "Odd")[n % 2], f"birds/0/{n}.html") for n in range(9)]
    db.load_links(outline, key="contains")
    db.load_links([pair[::-1] for pair in outline], key="part of")
    with db.transaction():
        tree = db.subgraphs.create("outline", kind="tree")
        for parent, child in outline:
            tree.add_link(parent, child)
    for how in ({"key": "contains"}, {"key": "part of"}, {"tree": "outline"}):
        (book,) = [each for each in ace.divide("s", **how) if each.label == "book"]
        assert sizes(ace.regions("s", book.number)) == {"Even": 6, "Odd": 5, "book": 1}
        assert ace.region_map("s", book.number).connections[0][2] > 5


def test_labels_come_from_titles_and_keywords(db, ace):
    with db.transaction():
        for n in range(48):
            db.add(f"birds/{n // 16}/{n}.html", ("Keyword", "feathers", ""))
            db.add(f"ships/{n // 16}/{n}.html", ("String", "title", f"Hull {n} — Our site"))
    labels = {ace.region_members("s", r.number)[0].name[:5]: r.label for r in ace.divide("s")}
    assert labels["birds"].startswith("feathers, ")
    assert labels["ships"].startswith("Hull ") and "site" not in labels["ships"]


def test_all_links_cover_every_key(db, sql):
    db.load_links([(f"track/{n}", f"album/{n // 5}") for n in range(20)], key="album")
    db.load_links([(f"album/{n}", f"artist/{n // 2}") for n in range(4)], key="artist")
    assert db.ace.build("s", all_links=True, effort="fast").key == "album"
    db.load_links([("artist/0", "country/0")], key="home")
    assert len(placed(sql)) == 27
    assert sizes(db.ace.divide("s", folders=True))["track/"] == 20


def test_maps_lead_from_regions_through_clusters_to_every_page(db, ace):
    marked = db.query('{@"birds/0/0.html"} | ^"link"')

    def pages(region=None, cluster=None):
        for place in ace.region_map("s", region, cluster=cluster, marked=marked).places:
            inside = {place.number: place.marked}
            if place.kind != "object":
                is_region = place.kind == "region"
                inside = dict(pages(place.number) if is_region else pages(region, place.number))
            assert (len(inside), sum(inside.values())) == (place.size, place.marked)
            yield from inside.items()

    found = dict(pages())
    assert (len(found), sum(found.values())) == (144, len(marked) - len(NAVIGATION))


def test_bad_requests_name_their_cause(ace):
    for ask, message in (
        (lambda: ace.divide("s", folders=True, key="link"), "one hierarchy"),
        (lambda: ace.divide("s", key="lnk"), "no link has the key"),
        (lambda: ace.divide("s", tree="none"), "no subgraph"),
        (lambda: ace.divide("s", seed="x"), "a seed is"),
        (lambda: ace.regions("s", 999), "no region 999"),
        (lambda: ace.regions_of("s", "index.html", level=9), "no level 9"),
        (lambda: ace.region_map("s", cluster=0), "inside a region"),
        (lambda: ace.overview("s", region=0, level=0), "without a level"),
    ):
        with pytest.raises(hf.HyperFileError, match=message):
            ask()


def test_pictures_commands_and_asyncio(db, ace, url):
    def run(*arguments):
        done = CliRunner().invoke(hyperfile, ["--db", url, "ace", *arguments])
        assert done.exit_code == 0, done.output
        return done.output

    async def ask():
        async with hf.AsyncDatabase(url) as handle:
            return await handle.run(lambda db: db.ace.regions("s"))

    db.load_links((f'<b>"&/{n}', "birds/0/0.html") for n in range(3))
    assert "birds/" in run("divide", "s", "--folders") and "0/" in run("regions", "s", "--parent=0")
    words = "".join(ElementTree.fromstring(run("overview", "s")).itertext())
    assert '<b>"&/' in words and "Navigation, set aside with its 288 links" in words
    assert run("overview", "s", "--format=dot", "--region=0").count("pos=") == 3
    assert 'class="cluster"' in run("overview", "s", "--level=0")
    assert asyncio.run(ask()) == ace.regions("s")


@pytest.mark.parametrize("shape", ["pairs", "path", "star", "loops", "random"])
def test_any_graph_has_nested_regions_and_few_at_the_top(shape):
    nodes = np.arange(3000)
    others = {
        "pairs": nodes ^ 1,
        "path": (nodes - 1).clip(0),
        "star": 0 * nodes,
        "loops": nodes,
        "random": np.random.default_rng(0).integers(3000, size=3000),
    }[shape]
    found = partition.divide(3000, nodes, others, None, 0)
    assert len(set(found.levels[0])) < 30
    for above, below in itertools.pairwise(found.levels):
        assert len(set(zip(above, below, strict=True))) == len(set(below)) > len(set(above))


@pytest.mark.parametrize("sizes", [[1], [5, 5], [900, *[3] * 28], list(range(60, 0, -1))])
def test_circles_keep_apart_inside_their_parent(sizes):
    circles = layout.circles(sizes, {(0, n): n for n in range(len(sizes))})
    assert all(math.hypot(x, y) + radius <= 1 for x, y, radius in circles)
    assert all(math.dist(a[:2], b[:2]) > a[2] + b[2] for a, b in itertools.combinations(circles, 2))
    assert (circles[0][2] / circles[-1][2]) ** 2 == pytest.approx(sizes[0] / sizes[-1], rel=0.03)
