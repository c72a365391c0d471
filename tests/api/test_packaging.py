import os
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_wheel_does_the_main_job_outside_the_checkout(bare_url, tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "installed")
    script = """
import sys, hyperfile_blade as hf
hf.migrate(sys.argv[1])
db = hf.connect(sys.argv[1])
db.import_path(sys.argv[2])
print(hf.__file__, len(db.query('{@"index.html"} [ | ^^"link" ]*')))
"""
    done = subprocess.run(
        [sys.executable, "-c", script, bare_url, ROOT / "examples" / "site"],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(tmp_path / "installed")},
        capture_output=True,
        text=True,
    )
    assert done.stdout == f"{tmp_path}/installed/hyperfile_blade/__init__.py 5\n", done.stderr
