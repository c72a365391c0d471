import base64
import re
import struct
import subprocess
import sys
import zlib
from dataclasses import replace
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest

from hyperfile_blade.ace.overview import (
    cluster_labels,
    lay_out,
    matrix_svg,
    overview_dot,
    overview_svg,
    select_overview,
)
from hyperfile_blade.ace.summary import Summary
from hyperfile_blade.errors import HyperFileError


def summary_of(home, aggregation, inclusive=(), exclusive=()):
    relations = (aggregation, inclusive, exclusive)
    rows = (np.array(relation, dtype=np.int64).reshape(-1, 2) for relation in relations)
    return Summary(np.arange(len(home)), np.array(home, dtype=np.int64), *rows)


def texts(svg):
    return [element.text for element in ElementTree.fromstring(svg).findall(".//{*}text")]


def panels(svg):
    for image in ElementTree.fromstring(svg).findall(".//{*}image"):
        png = base64.b64decode(image.get("href").partition(",")[2])
        (side,) = struct.unpack(">I", png[16:20])
        rows = np.frombuffer(zlib.decompress(png[41:-16]), np.uint8).reshape(side, -1)
        yield rows[:, 1:].reshape(side, side, 3)


SITE = summary_of([0, 0, 0, 1, 2, 2], [(0, 0), (0, 1), (1, 0)], [(2, 4)], [(0, 0)])
NAMES = ["lib/net/ftp.html", "lib/net/http.html", "lib/net/url.html", "index.html", "Ann", "Bob"]


def test_labels_use_the_shared_prefix_and_the_best_connected_members():
    labels = ["lib/net/* (url, http, ftp)", "index.html", "unclustered: Ann, Bob"]
    assert cluster_labels(SITE, NAMES) == labels


def test_a_prefix_needs_most_members_and_more_than_a_scheme():
    names = ["x", "a/1", "a/2", "a/3", "https://one.org", "https://two.org"]
    labels = cluster_labels(summary_of([0, 0, 0, 0, 1, 1], [(0, 1)]), names)
    assert labels == ["a/* (1, 2, 3…)", "https://one.org, https://two.org"]


def test_a_small_summary_is_shown_whole():
    overview = select_overview(SITE, NAMES)
    assert [(each.size, each.links_within) for each in overview.clusters] == [
        (3, 8),
        (1, 0),
        (2, 0),
    ]
    assert [(each.forward, each.backward) for each in overview.connections] == [(3, 3)]
    assert overview.caption[1] == "Left out: 1 single link."
    assert {"index.html", "3 nodes"} <= set(texts(overview_svg(overview)))
    assert "0 -> 1 [dir=both" in overview_dot(overview)


def test_a_large_summary_shows_its_heaviest_part_and_counts_the_rest():
    home = np.repeat(np.arange(100), np.arange(1, 101))
    summary = summary_of(home, [(cluster, cluster + 1) for cluster in range(99)])
    overview = select_overview(summary, list(map(str, range(len(home)))), most_clusters=6)
    assert {cluster.number for cluster in overview.clusters} == set(range(94, 100))
    assert "Left out: 94 clusters, 94 aggregation links." in texts(overview_svg(overview))
    overview = select_overview(summary, list(map(str, range(len(home)))), most_clusters=6, around=5)
    assert {cluster.number for cluster in overview.clusters} == {4, 5, 6, 97, 98, 99}


def test_an_upper_level_counts_original_nodes_and_links():
    lower = summary_of([0, 0, 1, 1, 2], [(0, 2), (1, 2)])
    summary = replace(lower, upper=summary_of([0, 0, 1], [(0, 1)]))
    overview = select_overview(summary, "abcde", level=1)
    assert [(each.label, each.size) for each in overview.clusters] == [("a, b, c…", 4), ("e", 1)]
    assert overview.connections[0].links == 4


def test_boxes_stay_apart_and_lines_end_at_their_boxes():
    summary = summary_of(np.arange(9), list(combinations(range(9), 2))[::2])
    overview = select_overview(summary, "abcdefghi")
    layout = lay_out(overview)
    box = np.array([layout.box_width, layout.box_height])
    assert layout == lay_out(overview)
    for one, two in combinations(layout.centres.values(), 2):
        assert (abs(np.subtract(one, two)) > box).any()
    for each, (start, _, end) in zip(overview.connections, layout.routes, strict=True):
        for cluster, point in ((each.source, start), (each.target, end)):
            assert 0 < max(abs(np.subtract(point, layout.centres[cluster])) - box / 2) < 8


@pytest.mark.parametrize("name", ["<b>&amp;</b>", 'a"];x["\\', "]]>'", "超文本"])
def test_names_stay_text(name):
    overview = select_overview(SITE, [*NAMES[:3], name, *NAMES[4:]])
    assert texts(overview_svg(overview, title=name)).count(name) == 2
    assert name in texts(matrix_svg(SITE, title=name))
    quoted = re.search(r'  1 \[label="((?:[^"\\]|\\.)*)\\n1 node"\];', overview_dot(overview))[1]
    assert re.sub(r"\\(.)", r"\1", quoted).replace("&amp;", "&") == name


def test_unwritable_and_endless_names_are_tamed():
    overview = select_overview(summary_of([0, 1], [(0, 1)]), ["a\0\n\ud800b", "x" * 5000])
    shown = texts(overview_svg(overview).encode())
    assert "a\ufffd\ufffd\ufffdb" in shown
    assert max(len(line) for line in shown if line.startswith("x")) < 30


@pytest.mark.parametrize("home", [[], [0], [0, 0]])
def test_summaries_without_links_can_be_drawn(home):
    summary = summary_of(home, [])
    overview = select_overview(summary, "ab"[: len(home)])
    assert "for 0 of 0 links" in " ".join(texts(overview_svg(overview)))
    assert overview_dot(overview).endswith("}\n")
    assert all((panel == 255).all() for panel in panels(matrix_svg(summary)))


def test_the_matrix_groups_clusters_and_colours_the_exceptions():
    before, after = panels(matrix_svg(summary_of([0, 1, 0, 1], [(0, 0)], [(1, 3)], [(2, 0)])))
    assert np.argwhere(before[::150, ::150, 0] < 255).tolist() == [[0, 0], [0, 2], [1, 3], [2, 2]]
    cells = after[::150, ::150]
    assert np.argwhere(cells.min(axis=2) < 255).tolist() == [[0, 0], [0, 1], [1, 0], [1, 1], [2, 3]]
    assert len({tuple(cells[place]) for place in [(0, 0), (1, 0), (2, 3)]}) == 3


def test_a_large_matrix_is_binned():
    svg = matrix_svg(summary_of(np.arange(90_000) // 3, [(c, c) for c in range(30_000)]))
    assert len(svg) < 100_000
    assert "A cell is 300 nodes wide" in texts(svg)[-1]
    assert all((np.diagonal(panel) < 255).all() for panel in panels(svg))


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        (NAMES[:2], {}, "2 names for 6 nodes"),
        (NAMES, {"level": 1}, "no level 1: its highest is 0"),
        (NAMES, {"most_clusters": 1}, "at least 2 clusters"),
        (NAMES, {"around": 99}, "no cluster at level 0 has the number 99"),
    ],
)
def test_bad_arguments_name_the_cause(names, options, message):
    with pytest.raises(HyperFileError, match=message):
        select_overview(SITE, names, **options)


def test_drawing_does_not_load_numba():
    code = (
        "import sys, hyperfile_blade.ace.overview, hyperfile_blade.ace.model; print(*sys.modules)"
    )
    assert "numba" not in subprocess.check_output([sys.executable, "-c", code], text=True).split()
