from contextlib import ExitStack

import pytest
from site_helpers import attached_to_each_other, for_the_server

import hyperfile_blade as hf


@pytest.fixture
def three_sites(new_database):
    with ExitStack() as stack:
        urls = [stack.enter_context(new_database()) for _ in range(3)]
        yield stack.enter_context(attached_to_each_other(urls))


@pytest.fixture
def west_url(new_database):
    with new_database() as url:
        yield url


@pytest.fixture
def west(db, url, west_url):
    """A second site. The links make a cycle: a (here), b and c (west), and back to a."""
    with hf.connect(west_url) as west:
        db.sites.attach("west", for_the_server(west_url))
        west.sites.attach("east", for_the_server(url))
        db.load_links([("a", "site://west/b")])
        west.load_links([("b", "c"), ("c", "site://east/a")])
        west.add("b", ("String", "title", "Bees"))
        yield west
