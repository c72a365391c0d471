"""Stores a small database of the newest schema, for test_upgrades.py to upgrade ever after.

Run this with each new revision. The oldest PostgreSQL makes the dump, so that all can load it:

    bash .ci/with-postgres-15 .venv/bin/python tests/support/snapshots.py
"""

import argparse
import gzip
import hashlib
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import psycopg

ROOT = Path(__file__).resolve().parents[2]
RELEASED = Path(__file__).with_name("released")
COMMAND = __doc__.splitlines()[-1].strip()


def digests(root=ROOT):
    files = [*root.glob("sql/**/*.*"), *root.glob("migrations/versions/*.py")]
    return {
        file.relative_to(root).as_posix(): hashlib.sha256(
            file.read_text("utf-8").encode()
        ).hexdigest()
        for file in sorted(files)
    }


def unreleased_changes(folder=RELEASED, root=ROOT):
    """What differs from the last snapshot. Any database at its revision would never get it."""
    stored, now = json.loads(max(folder.glob("*.json")).read_text("utf-8"))["files"], digests(root)
    return sorted(name for name in stored | now if stored.get(name) != now.get(name))


def store(url, pg_dump, folder):
    import every_feature

    import hyperfile_blade as hf

    _, revision = hf.migrate(url)
    with hf.connect(url) as db:
        every_feature.fill(db)
        record = {"files": digests(), "contents": every_feature.contents(db)}
    command = [pg_dump, "--schema=hyperfile", "--no-owner", "--rows-per-insert=100", url]
    dump = subprocess.run(command, check=True, capture_output=True, encoding="utf-8").stdout
    # The first is for psql alone, and servers before 17 do not know the second.
    dump = re.sub(r"(?m)^(\\(un)?restrict |SET transaction_timeout ).*\n", "", dump)
    folder.mkdir(exist_ok=True)
    (folder / f"{revision}.sql.gz").write_bytes(gzip.compress(dump.encode(), mtime=0))
    (folder / f"{revision}.json").write_text(json.dumps(record, indent=1) + "\n")
    return folder / f"{revision}.json"


def load(record, url):
    """Restore a snapshot into an empty database, and say what it held."""
    with psycopg.connect(url) as connection:
        connection.execute(gzip.decompress(record.with_suffix(".sql.gz").read_bytes()))
    return json.loads(record.read_text("utf-8"))["contents"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--force", action="store_true", help="replace one that was never released")
    force = parser.parse_args().force
    sys.path.insert(0, str(ROOT))
    from hyperfile_blade.postgres.schema import known_revisions

    if not (url := os.environ.get("HYPERFILE_TEST_DB")):
        parser.error(f"run: {COMMAND}")
    if (RELEASED / f"{known_revisions()[-1]}.json").exists() and not force:
        parser.error("the newest revision has its snapshot; add a revision, even an empty one")
    if RELEASED.is_dir() and not force:
        stored = json.loads(max(RELEASED.glob("*.json")).read_text("utf-8"))["files"]
        for name in unreleased_changes():
            if name in stored and name.startswith("migrations/"):
                parser.error(f"{name} is released; put the change into a new revision")
    print("Stored", store(url, "/usr/lib/postgresql/15/bin/pg_dump", RELEASED))


if __name__ == "__main__":
    main()
