"""Loads the running Python's standard library as a hypertext, and asks it a few questions.

Modules and functions are objects. Imports, definitions and calls are pointers.

    python examples/standard_library.py [URL or FOLDER]
"""

import ast
import sys
import sysconfig
import tempfile
import time
import warnings
from contextlib import contextmanager
from importlib.util import resolve_name
from pathlib import Path

import hyperfile_blade as hf

LEFT_OUT = {"site-packages", "dist-packages", "test", "tests", "idlelib", "lib2to3", "turtledemo"}
QUESTIONS = {
    "What does json import, directly or not?": '{json} [ | ^"imports" ]+',
    "Which modules import socket themselves?": '{socket} | ^back "imports"',
    "Which long modules does argparse pull in within two steps?": (
        '{argparse} [ | ^"imports" ]1..2 | (Number, "lines", > 1500) | (Number, "lines", ->lines)'
    ),
    "Which routines can shutil.copytree end up calling in its own module?": (
        '{@"shutil.copytree()"} [ | (Pointer, "calls", ?X) | ^^X ]*\n'
        '  intersect {shutil} | ^"defines"'
    ),
    "Which functions of urllib.parse speak of quoting?": (
        '{@"urllib.parse"} | ^"defines" | (Text, "doc", matches "quoting")\n'
        '  | (String, "summary", ->summary)'
    ),
    "Which modules does no other module import?": (
        'Root | (Keyword, "module", ?) minus Root | ^"imports"'
    ),
}


def module_files():
    root = Path(sysconfig.get_path("stdlib"))
    for file in sorted(root.rglob("*.py")):
        parts = file.relative_to(root).with_suffix("").parts
        if LEFT_OUT.isdisjoint(parts) and all(part.isidentifier() for part in parts):
            yield ".".join(parts).removesuffix(".__init__"), file


def imported_names(tree, package):
    """Each name that an import binds, with the dotted path that it stands for."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((alias.asname or alias.name, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from ((a.asname or a.name, f"{base}.{a.name}") for a in node.names)


def documented(node):
    doc = (ast.get_docstring(node) or "").encode(errors="replace").decode().replace("\0", "")
    return [("Text", "doc", doc), ("String", "summary", doc.splitlines()[0])] if doc else []


def calls(function, module, imported):
    for node in ast.walk(function):
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name | ast.Attribute):
            head, dot, rest = ast.unparse(node.func).partition(".")
            yield f"{imported.get(head, f'{module}.{head}')}{dot}{rest}()"


def read_library():
    """{name: triples}. Pointers to what is not Python source, such as C modules, are left out."""
    files = dict(module_files())
    objects = {}
    for module, file in files.items():
        source = file.read_bytes()
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source)
        package = module if file.stem == "__init__" else module.rpartition(".")[0]
        bindings = list(imported_names(tree, package))
        paths = [path if path in files else path.rpartition(".")[0] for _, path in bindings]
        objects[module] = [
            ("Keyword", "module", ""),
            ("Number", "lines", source.count(b"\n")),
            *documented(tree),
            *(("Pointer", "imports", path) for path in paths if path != module),
        ]
        for node in tree.body:
            if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
                name = f"{module}.{node.name}()"
                objects[module].append(("Pointer", "defines", name))
                objects[name] = [
                    ("Keyword", "function", ""),
                    *documented(node),
                    *(("Pointer", "calls", other) for other in calls(node, module, dict(bindings))),
                ]
    return {
        name: [triple for triple in triples if triple[0] != "Pointer" or triple[2] in objects]
        for name, triples in objects.items()
    }


def ask(db, question, hil):
    started = time.perf_counter()
    result = db.query(hil)
    milliseconds = (time.perf_counter() - started) * 1000
    print(f"\n{question}\n  {hil}\n  = {len(result):,} objects in {milliseconds:.0f} ms")
    if result.retrieved:
        for owner, value in result.values(result.retrieved[0])[:5]:
            print(f"    {owner.name}: {value}")
    else:
        print(f"    {', '.join(result.names()[:7])}{', ...' if len(result) > 7 else ''}")


def summarise(db):
    print("\nWhat does the import graph look like from afar? (The first search compiles its code.)")
    if "imports" in db.ace:
        db.ace.drop("imports")
    db.ace.build("imports", link="imports")
    figures = db.ace.stats("imports")
    print(
        f"  An ACE summary holds its {figures.links:,} links as {figures.clusters} clusters, "
        f"{figures.aggregation_links} links between them\n"
        f"  and {figures.inclusive_links + figures.exclusive_links:,} exceptions. Some clusters:"
    )
    for cluster in db.ace.clusters("imports", limit=5):
        members = db.ace.members("imports", cluster.number, limit=4)
        print(f"    {cluster.size:>3} modules: {', '.join(map(str, members))}, ...")


@contextmanager
def throwaway_database():
    with tempfile.TemporaryDirectory() as folder:
        try:
            yield folder
        finally:
            hf.stop_server(folder)


def main(target):
    with hf.connect(target) as db:
        print(f"Reading the standard library of Python {sys.version.split()[0]} ...")
        report = db.load(read_library().items())
        print(f"Loaded {report.objects:,} modules and functions with {report.links:,} pointers.")
        for question, hil in QUESTIONS.items():
            ask(db, question, hil)
        summarise(db)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        main(sys.argv[1])
    else:
        with throwaway_database() as folder:
            main(folder)
