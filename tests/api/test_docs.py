"""Runs the documentation's examples.

A page's `python` blocks run in order in one namespace. In a `console` block, each `$` line is run,
and the lines under it must appear in its output in that order; `...` stands for anything. A `hil`
line ends with its members. In `hil-rows`, each query is followed by its columns and rows.
"""

import inspect
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import click
import pytest

import hyperfile_blade as hf
from hyperfile_blade.cli import hyperfile
from hyperfile_blade.tabular import text_of

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(python|console|sql|hil|hil-rows)\n(.*?)^```", re.M | re.S)
MANUAL = "\n".join(page.read_text("utf-8") for page in PAGES)
HOOKS = runpy.run_path(str(ROOT / "docs" / "hooks.py"))


def run_console(block):
    for command, shown in re.findall(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", block, re.M):
        done = subprocess.run(
            ["bash", "-c", command], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        )
        assert (done.returncode != 0) == ("error: " in shown), f"{command}\n{done.stdout}"
        remaining = " ".join(done.stdout.split())
        for piece in filter(None, (" ".join(p.split()) for p in re.split(r"\n|\.\.\.", shown))):
            assert piece in remaining, f"{command}\n{done.stdout}"
            remaining = remaining.partition(piece)[2]


def run_rows(db, block):
    for example in block.strip().split("\n\n"):
        query, *shown = example.split("\n#")
        for engine in ("auto", "memory"):
            answer = db.query(query, engine=engine)
            rows = [list(map(text_of, row)) for row in (answer.columns, *answer.records())]
            assert rows == [[cell.strip() for cell in line.split("|")] for line in shown], query


def run_comparisons(db, sql, text):
    """The table of questions. Where it has SQL, that gives the same rows."""
    sql.execute("""
        CREATE TEMPORARY VIEW facts AS SELECT o.name::text COLLATE "default", t.*
            FROM hyperfile.triples t JOIN hyperfile.objects o ON o.id = t.object;
        CREATE TEMPORARY VIEW pages AS SELECT name, t.string AS title,
            (SELECT number FROM facts WHERE key = 'words' AND name = t.name) AS words
            FROM facts t WHERE key = 'title';
        CREATE TEMPORARY VIEW tags (page, tag) AS SELECT name, string FROM facts WHERE key = 'tag';
        CREATE TEMPORARY VIEW links (source, target, weight) AS
            SELECT s.name COLLATE "default", t.name COLLATE "default", number
            FROM hyperfile.link_triples l JOIN hyperfile.objects s ON s.id = l.source
            JOIN hyperfile.objects t ON t.id = l.target WHERE key = 'weight' AND link_key = 'link'
    """)
    for line in re.findall(r"^\| .*`.*", text.partition("\n## ")[0], re.M):
        _, hil, _, same = line.strip("| ").split(" | ")
        rows = list(db.query(hil.strip("`").replace("\\|", "|")).records())
        expected = sql.execute(same.strip("`")).fetchall() if same[0] == "`" else rows
        assert rows and sorted(map(text_of, map(list, rows))) == sorted(
            map(text_of, map(list, expected))
        ), hil


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples_run(page, url, db, sql, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    if page.name == "tutorial.md":
        shutil.copytree(ROOT / "docs", tmp_path / "docs")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HYPERFILE_DB", url)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    namespace = {"__name__": "__main__"}
    for language, block in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(block, str(page), "exec"), namespace)
        elif language == "console":
            run_console(block)
        elif language == "sql":
            sql.execute(block)
        elif language == "hil-rows":
            run_rows(db, block)
        else:
            for line in filter(None, block.splitlines()):
                names = line.rpartition("# ")[2].replace("nothing", "").split()
                assert [db.query(line, engine=e).names() for e in ("sql", "memory")] == [names] * 2
    if questions := page.read_text("utf-8").partition("## Common questions")[2]:
        run_comparisons(db, sql, questions)


def commands(group=hyperfile, path=()):
    for name, command in group.commands.items():
        if isinstance(command, click.Group):
            yield from commands(command, (*path, name))
        else:
            yield " ".join((*path, name)), command


def test_every_command_is_documented_and_has_an_example():
    assert [name for name, _ in commands() if not re.search(rf"[` ]{name}\b", MANUAL)] == []
    assert [name for name, command in commands() if "hyperfile " not in command.help] == []


def test_every_public_name_is_documented():
    names = [*hf.__all__, *(name for kind in (hf.Database, hf.Result) for name in vars(kind))]
    missing = [n for n in names if n[0] != "_" and not re.search(rf"[`.]{n}\b", MANUAL)]
    assert missing == []


def test_every_public_name_has_a_docstring():
    names = dict(HOOKS["public_names"]())
    assert {"connect", "Database.query", "AsyncDatabase.add", "Link.object"} <= set(names)
    # A dataclass or named tuple without one is given its signature, and a class inherits one.
    docs = {n: it.__doc__ if inspect.isclass(it) else inspect.getdoc(it) for n, it in names.items()}
    assert [name for name, doc in docs.items() if not doc or doc.startswith(f"{name}(")] == []


def test_the_references_have_every_name_and_command():
    python, shell = ("\n".join(HOOKS[f"{of}_reference"]()) for of in ("python", "command"))
    assert [name for name in hf.__all__ if f"## `{name}`" not in python] == []
    assert "await AsyncDatabase.add(object" in python
    assert [name for name, _ in commands() if f"Usage: hyperfile {name}" not in shell] == []


def test_links_between_pages_lead_somewhere():
    for page in PAGES:
        prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.S)
        targets = re.findall(r"\]\((?!\w+:|#)([^)#]+)", prose)
        assert [target for target in targets if not (page.parent / target).exists()] == [], page


def test_the_demo_answers_its_questions(url):
    script = ROOT / "examples" / "standard_library.py"
    done = subprocess.run([sys.executable, script, url], capture_output=True, text=True, check=True)
    assert "shutil._copytree()" in done.stdout
    assert "An ACE summary holds" in done.stdout
    assert "= 0 objects" not in done.stdout
