import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import grimp
import pytest

import hyperfile_blade as hf

RELEASED = {
    "hyperfile_blade": """
        AccessError AceCluster AceException AceMap AceStatistics AceSummary Anchor AnchoredIndex
        AsyncDatabase AsyncPool AsyncResult Blob BudgetError Change Conflict ConflictError
        DataError Database Explanation FetchError Fetched HyperFileError ImportReport InputError
        Link LinkGroup ListedLink ListedValue LockTimeoutError MapCluster MapConnection
        NotFoundError NotMaterialisedError Object Origin OutlineEntry PackReport Pool QueryError
        QueryTimeoutError ReadOnlyError ReadOptions Result RetryError RuleLimits SchemaError
        SearchHit SearchResult ServerError Site SiteError Snapshot Statistics Subgraph Triple
        TupleType Untyped connect migrate migration_sql schema_revisions server_url stop_server""",
    "hyperfile_blade.ace.model": "predict statistics",
    "hyperfile_blade.ace.overview": """
        Layout Overview cluster_labels lay_out matrix_svg overview_dot overview_svg
        select_overview""",
    "hyperfile_blade.ace.search": "EFFORTS METHODS Progress summarise",
}


@pytest.mark.parametrize("module", RELEASED)
def test_released_names_can_still_be_imported(module):
    assert [n for n in RELEASED[module].split() if not hasattr(import_module(module), n)] == []


def test_every_public_name_leads_to_the_thing_of_that_name():
    assert [getattr(hf, name).__name__ for name in hf.__all__] == hf.__all__ == dir(hf)
    assert set(RELEASED["hyperfile_blade"].split()) <= set(hf.__all__)
    assert not hasattr(hf, "Session")


def test_the_parts_of_a_database_have_public_types(db):
    parts = db.ace, db.catalogue, db.indexes, db.rules, db.sites, db.subgraphs
    types = [hf.Summaries, hf.Catalogue, hf.Indexes, hf.Rulebook, hf.Sites, hf.Subgraphs]
    assert [type(part) for part in parts] == types


def test_the_version_is_the_projects():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    assert hf.__version__ == project["project"]["version"]


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, hyperfile_blade; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"alembic", "importlib.metadata", "numpy", "psycopg"} & set(loaded)


def test_no_modules_import_each_other_in_a_circle():
    # Imports inside functions and under TYPE_CHECKING count too.
    graph = grimp.build_graph("hyperfile_blade", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports)
