import csv
import io
import json
import os
import pty
import select
import subprocess
import sys

import pytest

NASTY = "=1+1\x1b[31m\x9b\n"


@pytest.fixture
def small(db):
    db.load(
        [
            ("a", [("String", "title", NASTY), ("Number", "n", -1.5), ("Pointer", "link", "b")]),
            ("b", [("String", "title", "Bee")]),
        ]
    )


def on_terminal(url, arguments, script=()):
    """Runs a command on a pseudo-terminal. `script` pairs text to wait for with keys to type."""
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "hyperfile_blade", "--db", url, *arguments]
    env = {**os.environ, "TERM": "xterm", "PROMPT_TOOLKIT_NO_CPR": "1"}
    process = subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, env=env)
    os.close(theirs)
    screen, searched, steps = "", 0, list(script)
    try:
        while select.select([ours], [], [], 60)[0]:
            try:
                screen += os.read(ours, 65536).decode(errors="replace")
            except OSError:
                break
            while steps and (found := screen.find(steps[0][0], searched)) >= 0:
                searched = found + len(steps[0][0])
                os.write(ours, steps.pop(0)[1].encode())
        assert (steps, process.wait(10)) == ([], 0), screen
    finally:
        process.kill()
        os.close(ours)
    return screen


def test_import_query_show_stats_export(cli, tmp_path):
    assert "Read 3 objects and 2 links" in cli("import", "-", stdin="from,to\n007,7\n7,z\n").stdout
    found = cli("query", '{:s} [ | ^"link" ]+', "--param", "s=007", "--format", "names")
    assert found.stdout == "7\nz\n"
    assert cli("query", "-", "--count", stdin="Root").stdout == "3\n"
    assert "linked from 1 object: 007" in cli("show", "7").stdout
    assert '{"what": "objects", "count": 3}' in cli("stats", "--format", "jsonl").stdout
    assert "WITH RECURSIVE" in cli("explain", 'Root [ | ^"link" ]*').stdout
    cli("export", tmp_path / "out.jsonl")
    assert len((tmp_path / "out.jsonl").read_text().splitlines()) == 3


def test_output_formats_keep_text_inert(cli, small):
    hil = '{a} | (String, "title", ->title) | (Number, "n", ->n)'
    assert "=1+1\\x1b[31m\\x9b\\n" in cli("query", hil).stdout
    as_json = cli("query", hil, "--format", "jsonl").stdout
    assert json.loads(as_json) == {"name": "a", "title": [NASTY], "n": [-1.5]}
    assert as_json.isascii()
    as_csv = cli("query", hil, "--format", "csv").stdout
    assert list(csv.reader(io.StringIO(as_csv)))[1] == ["a", f"'{NASTY}", "-1.5"]


def test_csv_on_a_terminal_carries_no_control_sequence(url, small):
    assert "\x1b" not in on_terminal(url, ["query", "a", "--format", "csv"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["query", "Root | \x1b"], "line 1, column 8"),
        (["show", "nothing"], "no object is named"),
        (["import", "no-such-file.csv"], "no-such-file.csv"),
        (["export", "no-such-folder/out.jsonl"], "no-such-folder"),
        (["stop"], "only an embedded server"),
    ],
)
def test_a_failure_is_a_short_message(cli, arguments, message):
    done = cli(*arguments, status=1)
    assert (done.stdout, message in done.stderr, "\x1b" in done.stderr) == ("", True, False)


def test_the_shell_reads_a_script(cli, small):
    script = '.format names\n.param s=a\n{:s} [\n | ^"link" ]+\nnonsense !\n{a}\n'
    done = cli("shell", stdin=script, status=1)
    assert (done.stdout, "unexpected '!'" in done.stderr) == ("b\na\n", True)


def test_the_shell_remembers_history(url, small):
    leave = ("hil>", "\x04")
    on_terminal(
        url, ["shell"], [("hil>", 'b (String, "title", ?) union {b}\r'), ("Bee", ""), leave]
    )
    assert "Bee" in on_terminal(
        url, ["shell"], [("hil>", ""), ("", "\x1b[A"), ("union", "\r"), ("Bee", ""), leave]
    )


def test_an_import_shows_progress_only_on_a_terminal(cli, url, tmp_path):
    (tmp_path / "edges.csv").write_text("source,target\na,b\n")
    assert "Storing" in on_terminal(url, ["import", str(tmp_path / "edges.csv")])
    assert cli("import", tmp_path / "edges.csv").stderr == ""


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "hyperfile_blade", "--help"]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert [name for name in ("numba", "sqlalchemy", "numpy", "psycopg") if name in imported] == []


def test_with_no_configuration_an_embedded_server_is_used():
    def run(*arguments):
        command = [sys.executable, "-m", "hyperfile_blade", *arguments]
        return subprocess.run(command, capture_output=True, text=True, check=True)

    try:
        assert run("query", "Root", "--count").stdout == "0\n"
        assert run("url").stdout.startswith("postgresql://")
    finally:
        assert "Stopped" in run("stop").stderr


def test_a_source_is_removed_by_the_path_that_imported_it(cli, db, tmp_path):
    (tmp_path / "links.csv").write_text("from,to\na,b\n")
    relative = os.path.relpath(tmp_path / "links.csv")
    cli("import", relative)
    assert "Removed 2 objects" in cli("sources", "--remove", relative).stdout
    assert db.sources() == []


def test_a_misplaced_db_option_says_where_it_goes(tmp_path):
    command = [sys.executable, "-m", "hyperfile_blade", "stats", "--db", tmp_path]
    assert "before the command" in subprocess.run(command, capture_output=True, text=True).stderr


def test_the_shell_takes_help_and_names_as_queries_write_them(cli, small):
    shown = cli("shell", stdin='help\n.show @"b"\n').stdout
    assert ".explain HIL" in shown and "Bee" in shown
