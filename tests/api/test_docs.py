"""Runs the documentation's examples.

A page's `python` blocks run in order in one namespace. In a `console` block, each `$` line is run,
and the lines under it must appear in its output in that order; `...` stands for anything.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import click
import pytest

import hyperfile_blade as hf
from hyperfile_blade.cli import hyperfile

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(python|console|sql|hil)\n(.*?)^```", re.M | re.S)
MANUAL = "\n".join(page.read_text("utf-8") for page in PAGES)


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


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples_run(page, url, db, sql, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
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
        else:
            for line in filter(None, block.splitlines()):
                names = line.rpartition("# ")[2].replace("nothing", "").split()
                assert [db.query(line, engine=e).names() for e in ("sql", "memory")] == [names] * 2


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
