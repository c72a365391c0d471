"""Splits a graph among sites, and starts servers on loopback. The benchmark uses this too."""

import json
import os
import re
import shutil
import socket
import subprocess
import tempfile
import zlib
from contextlib import ExitStack, contextmanager
from pathlib import Path

import hyperfile_blade as hf

CASES = Path(__file__).parents[1] / "cases"
CLOSURE = '{a} [ | ^^"link" ]*'
DEBIAN_BINARIES = Path("/usr/lib/postgresql/15/bin")
PASSWORD = "s3cret@%/word"
_IN_URL = "s3cret%40%25%2Fword"


def alias(here, there):
    """Every site has its own names for the others, and the same name means different sites."""
    return f"next{(there - here) % 3}"


def home_of(name):
    return zlib.crc32(name.encode()) % 3


def for_the_server(url):
    """The URL by which the test server reaches one of its own databases.

    Under root, the embedded server knows the folder with its socket only as its working directory.
    """
    if os.geteuid() != 0 or not url.startswith("postgresql://hyperfile@/"):
        return url
    return re.sub(r"host=[^&]*", "host=/proc/self/cwd", url)


@contextmanager
def attached_to_each_other(urls):
    with ExitStack() as stack:
        dbs = [stack.enter_context(hf.connect(url)) for url in urls]
        for here, db in enumerate(dbs):
            for there, url in enumerate(urls):
                if there != here:
                    db.sites.attach(alias(here, there), for_the_server(url))
        yield dbs


def seen_from(here, name):
    there = home_of(name)
    return name if there == here else f"site://{alias(here, there)}/{name}"


def load_split(dbs, path, folder):
    """Import a JSON Lines file, each object at the site that its name picks."""
    lines = [json.loads(line) for line in path.read_text("utf-8").splitlines()]
    types = [line for line in lines if "type" in line]
    kinds = {"Pointer": ("string", "pointer")} | {t["type"]: (t["key"], t["data"]) for t in types}
    for here, db in enumerate(dbs):
        own, stand_ins = [], set()
        for line in lines:
            if "name" in line and home_of(line["name"]) == here:
                triples = [list(triple) for triple in line["triples"]]
                for triple in triples:
                    for field, kind in enumerate(kinds.get(triple[0], ()), 1):
                        if kind == "pointer":
                            triple[field] = seen_from(here, triple[field])
                            stand_ins.add(triple[field])
                own.append({"name": line["name"], "triples": triples})
        own += [{"name": n, "triples": []} for n in sorted(stand_ins) if n.startswith("site://")]
        part = folder / f"part{here}.jsonl"
        part.write_text("".join(json.dumps(line) + "\n" for line in types + own))
        db.import_path(part)


class LoopbackServer:
    """Debian's PostgreSQL on a free port of 127.0.0.1. It asks for a password."""

    def __init__(self, folder, settings):
        self.folder, self.log = folder, folder / "log"
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]
        self._options = (
            f"-c listen_addresses=127.0.0.1 -p {self.port} -k '' -c fsync=off {settings}"
        )
        (folder / "password").write_text(PASSWORD)
        self._run("initdb", "-U", "postgres", "--pwfile=password", "--auth=scram-sha-256",
                  "--encoding=UTF8", "--locale=C.UTF-8", "--no-sync")  # fmt: skip

    def url(self, database="postgres", user="postgres"):
        return f"postgresql://{user}:{_IN_URL}@127.0.0.1:{self.port}/{database}"

    def start(self):
        self._run("pg_ctl", "start", f"--log={self.log}", "-o", self._options)

    def stop(self):
        if (self.folder / "data/postmaster.pid").exists():
            self._run("pg_ctl", "stop", "--mode=fast")

    def _run(self, program, *arguments):
        owner = {"user": "postgres", "group": "postgres"} if os.geteuid() == 0 else {}
        command = [DEBIAN_BINARIES / program, "-D", self.folder / "data", *arguments]
        subprocess.run(command, cwd=self.folder, check=True, stdout=subprocess.DEVNULL, **owner)


@contextmanager
def loopback_server(settings=""):
    folder = Path(tempfile.mkdtemp(prefix="hyperfile-site."))
    with ExitStack() as stack:
        stack.callback(shutil.rmtree, folder)
        if os.geteuid() == 0:
            shutil.chown(folder, "postgres")
        server = LoopbackServer(folder, settings)
        stack.callback(server.stop)
        server.start()
        hf.migrate(server.url())
        yield server
