import subprocess
import sys

FEATURES = ("ace", "indexes", "rules", "sites", "subgraphs")
QUERIES = """
import sys
import hyperfile_blade as hf

with hf.connect(sys.argv[1]) as db:
    db.load_links([("a", "b"), ("b", "c")])
    for engine in ("auto", "sql", "memory"):
        assert db.query('{a} | ^"link"', engine=engine).names() == ["b"]
        assert db.query('{a} [ | ^"link" ]+', engine=engine).names() == ["b", "c"]
"""


def run(script, url):
    done = subprocess.run([sys.executable, "-c", script, url], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_queries_load_no_more_of_an_unused_feature_than_its_seams(url):
    modules = [name.split(".") for name in run(f"{QUERIES}print(*sys.modules)", url)]
    ours = [parts[1:] for parts in modules if parts[0] == "hyperfile_blade" and len(parts) > 2]
    loaded = {parts[1] for parts in ours if parts[0] in FEATURES}
    assert "plugin" in loaded
    assert loaded <= {"plugin", "packed_sql", "packed_arrays"}


def test_the_core_works_without_any_feature(url):
    unplug = f"""
import sys
from hyperfile_blade.api import features

features._PLUGINS.clear()
for name in {FEATURES}:
    sys.modules[f"hyperfile_blade.{{name}}"] = None
"""
    rest = """    print(db.explain('{a} [ | ^"link" ]+', engine="sql").engine, db.check())"""
    assert run(unplug + QUERIES + rest, url) == ["sql", "[]"]
