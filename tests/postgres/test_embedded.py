import os
import pwd
import shutil
import stat
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import psycopg
import pytest

import hyperfile_blade as hf
from hyperfile_blade.postgres import server_account

pytestmark = pytest.mark.skipif(
    bool(os.environ.get("HYPERFILE_TEST_DB")), reason="another server is being tested"
)
needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as another user")


@pytest.fixture
def folder(tmp_path):
    place = tmp_path / "private, 'odd' é" / ("long" * 30)
    place.parent.mkdir(mode=0o700)
    yield place
    hf.stop_server(place)


@pytest.fixture
def public_folder():
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        Path(name).chmod(0o777)
        yield Path(name)
        hf.stop_server(Path(name, "db"))


def postmaster(folder):
    return psutil.Process(int((folder / "pgdata" / "postmaster.pid").read_text().split()[0]))


def as_nobody(work):
    """Forks rather than executes, since that user may be unable to read this Python's files."""
    child = os.fork()
    if child == 0:
        status = 1
        try:
            nobody = pwd.getpwnam("nobody")
            os.setgroups([])
            os.setgid(nobody.pw_gid)
            os.setuid(nobody.pw_uid)
            status = 0 if work() else 2
        finally:
            os._exit(status)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 0


def test_several_processes_start_one_server_that_stays_up(folder):
    script = "import sys, hyperfile_blade as hf; hf.connect(sys.argv[1]).create(sys.argv[2])"
    env = {**os.environ, "PGPORT": "1", "PGOPTIONS": "-c nonsense=1", "PGUSER": "stranger"}
    starters = [
        subprocess.Popen([sys.executable, "-c", script, folder, n], env=env) for n in "abcd"
    ]
    assert [starter.wait() for starter in starters] == [0] * 4
    running = postmaster(folder)
    with hf.connect(folder) as db:
        assert db.query("Root").names() == list("abcd")
    assert postmaster(folder) == running
    assert not running.net_connections("inet")
    assert stat.S_IMODE(folder.parent.stat().st_mode) == 0o700
    assert (hf.stop_server(folder), hf.stop_server(folder)) == (True, False)


def test_it_comes_back_after_a_crash_even_if_its_process_id_is_taken(folder):
    with hf.connect(folder) as db:
        db.create("survivor")
    crashed = postmaster(folder)
    for process in [crashed, *crashed.children()]:
        process.kill()
    lock = folder / "pgdata" / "postmaster.pid"
    lock.write_text(lock.read_text().replace(str(crashed.pid), str(os.getpid()), 1))
    with hf.connect(folder) as db:
        assert db.query("Root").names() == ["survivor"]


def test_a_copy_of_a_stopped_folder_opens(folder, tmp_path):
    with hf.connect(folder) as db:
        db.create("a")
    hf.stop_server(folder)
    copy = shutil.copytree(folder, tmp_path / "copy")
    try:
        with hf.connect(copy) as db:
            assert db.find("a")
    finally:
        hf.stop_server(copy)


@needs_root
def test_nobody_else_can_connect(public_folder):
    (public_folder / "db").mkdir(mode=0o755)
    url = hf.server_url(public_folder / "db")

    def is_refused():
        with pytest.raises(psycopg.OperationalError, match="Permission denied"):
            psycopg.connect(url)
        return True

    assert as_nobody(is_refused)


@needs_root
def test_an_ordinary_user_runs_it_and_root_does_not_take_it_over(public_folder, monkeypatch):
    programs = server_account._public_copy(server_account._installed_package())
    monkeypatch.setattr(server_account, "_installed_package", lambda: programs)
    from hyperfile_blade.postgres.embedded import EmbeddedServer

    server = EmbeddedServer(public_folder / "db")
    assert as_nobody(lambda: psycopg.connect(server.start()).execute("SELECT 1") and server.stop())
    hf.connect(server.folder).close()
    assert postmaster(server.folder).username() == "nobody"


def test_a_file_is_no_place_for_a_database(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(hf.ServerError, match="it is a file"):
        hf.connect(tmp_path / "file")
