"""The formats with a node or an edge on each line."""

import ast
import re
from collections.abc import Iterator
from typing import Any

from hyperfile_blade.errors import DataError
from hyperfile_blade.formats.networks.attributes import declared, number_or_text, triples
from hyperfile_blade.formats.networks.graph import Edge, Graph, Node, Part
from hyperfile_blade.formats.source import Source
from hyperfile_blade.store.records import Notice
from hyperfile_blade.values import describe

MAX_IMPLIED_NODES = 50_000_000

_BLANKS = re.compile("[ \t]+")
_PAJEK_WORD = re.compile(r'"((?:\\"(?=.*")|[^"])*)"|([^ \t]+)')
_NUMPY_SCALAR = re.compile(r"\bnp\.(?:float|int|uint)\d+\(([^()]*)\)")


def _words(line: str, least: int, form: str, splits: int = 0) -> list[str]:
    if len(words := _BLANKS.split(line, splits)) < least:
        raise DataError(f"expected {form}, not {describe(line)}")
    return words


def _number(word: str, least: int = 0, most: int = MAX_IMPLIED_NODES) -> int:
    if not re.fullmatch("[0-9]{1,18}", word) or not least <= int(word) <= most:
        raise DataError(f"expected a number from {least} to {most:,}, not {describe(word)}")
    return int(word)


def _weight(words: list[str]) -> Iterator[Any]:
    return triples({"weight": [declared(word, "double") for word in words]})


def _attributes(text: str) -> Iterator[Any]:
    """What NetworkX writes after an edge: a dictionary, or bare weights."""
    if not text.startswith("{"):
        return _weight(text.split())
    try:
        if isinstance(values := ast.literal_eval(_NUMPY_SCALAR.sub(r"\1", text)), dict):
            return triples(values)
    except (ValueError, SyntaxError, TypeError):
        pass
    return triples({"data": text})


def _content(graph: Graph, comment: str) -> Iterator[str]:
    return (line for line in graph.lines() if not line.startswith(comment))


def read_edgelist(source: Source, graph: Graph) -> Iterator[Part]:
    for line in graph.lines():
        if line.startswith("#") and not line.endswith("}"):
            continue
        start, *rest = _BLANKS.split(line, 2)
        if not rest:
            yield Notice(graph.origin, "the row has no target", skipped=True)
        elif start != "#":
            yield Edge(start, rest[0], _attributes("".join(rest[1:])))


def read_adjlist(source: Source, graph: Graph) -> Iterator[Part]:
    if re.search(r"^\S+ \{('.*)?\}$", source.start(), re.MULTILINE):
        yield from read_multiline_adjlist(source, graph)
        return
    for line in _content(graph, "#"):
        start, *ends = _BLANKS.split(line)
        yield from (Edge(start, end) for end in ends) if ends else [Node(start)]


def read_multiline_adjlist(source: Source, graph: Graph) -> Iterator[Part]:
    lines = _content(graph, "#")
    for line in lines:
        start, count = _words(line, 2, "a node and its number of neighbours", 1)
        yield Node(start)
        for _ in range(_number(count)):
            if (neighbour := next(lines, None)) is None:
                raise DataError(f"the file ends before the neighbours of {describe(start)} do")
            end, *rest = _BLANKS.split(neighbour, 1)
            yield Edge(start, end, _attributes("".join(rest)))


def read_tgf(source: Source, graph: Graph) -> Iterator[Part]:
    lines = graph.lines()
    for line in lines:
        if line == "#":
            break
        name, *label = _BLANKS.split(line, 1)
        yield Node(name, triples({"label": label}))
    for line in lines:
        start, end, *label = _words(line, 2, "two nodes", 2)
        yield Edge(start, end, triples({"label": label}))


def _check_count(found: int, stated: int) -> None:
    if found < stated:
        raise DataError(f"the file is cut short: it has {found:,} of its {stated:,} entries")


def read_dimacs(source: Source, graph: Graph) -> Iterator[Part]:
    lines = _content(graph, "c")
    _, problem, nodes, edges, *_ = _words(next(lines, ""), 4, "`p PROBLEM NODES EDGES`")
    size, stated, found = _number(nodes), _number(edges, most=2**62), 0
    yield from (Node(str(number)) for number in range(1, size + 1))
    keys = {"max": ["capacity"], "min": ["low", "capacity", "cost"]}.get(problem, ["weight"])
    for line in lines:
        kind, start, end, *rest = _words(line, 3, "a letter and two values")
        start = str(_number(start, 1, size))
        if kind in ("a", "e"):
            found += 1
            values = dict(zip(keys, map(number_or_text, rest), strict=False))
            yield Edge(start, str(_number(end, 1, size)), triples(values), kind == "e")
        elif kind in ("n", "v"):
            yield Node(start, triples({"value": [*map(number_or_text, [end, *rest])]}))
        else:
            raise DataError(f"a line starts with c, a, e, n or v, not {describe(kind)}")
    # Many files of undirected edges count each twice.
    _check_count(found, stated if problem in ("sp", "max", "min") else stated // 2)


def read_mtx(source: Source, graph: Graph) -> Iterator[Part]:
    banner = next(graph.lines(), "").lower().split()
    if len(banner) != 5 or banner[1:3] != ["matrix", "coordinate"]:
        raise DataError("only `%%MatrixMarket matrix coordinate FIELD SYMMETRY` is a graph")
    lines, symmetry, found = _content(graph, "%"), banner[4], 0
    height, width, count, *_ = _words(next(lines, ""), 3, "rows, columns and entries")
    rows, columns, stated = _number(height), _number(width), _number(count, most=2**62)
    yield from (Node(str(number)) for number in range(1, max(rows, columns) + 1))
    negated = {"skew-symmetric": ("weight", "imaginary"), "hermitian": ("imaginary",)}.get(symmetry)
    for line in lines:
        found += 1
        row, column, *rest = _words(line, 2, "a row and a column")
        ends = str(_number(row, 1, rows)), str(_number(column, 1, columns))
        pairs = zip(("weight", "imaginary"), rest, strict=False)
        values = {key: declared(word, "double") for key, word in pairs}
        if any(isinstance(value, str) for value in values.values()):
            raise DataError(f"{describe(' '.join(rest))} is not a finite number")
        yield Edge(*ends, triples(values), symmetry == "symmetric")
        if negated and ends[0] != ends[1]:
            mirrored = {key: -it if key in negated else it for key, it in values.items()}
            yield Edge(ends[1], ends[0], triples(mirrored))
    _check_count(found, stated)


def read_pajek(source: Source, graph: Graph) -> Iterator[Part]:
    names: dict[int, str] = {}
    section, size, row, key = "", 0, 0, None

    def name(word: str) -> str:
        return names.get(number := _number(word.lstrip("-"), 1, size), str(number))

    for line in _content(graph, "%"):
        words = [bare or re.sub(r'\\(["\\])', r"\1", it) for it, bare in _PAJEK_WORD.findall(line)]
        if line.startswith("*"):
            section, row = words[0].lower(), 0
            key = words[2] if len(words) > 2 and words[1].startswith(":") else None
            if section == "*vertices" and not size:
                size = _number("".join(words[1:2]))
            elif section not in ("*network", "*matrix") and section[:4] not in ("*arc", "*edg"):
                yield Notice(graph.origin, f"{words[0]} and all after it is not read", skipped=True)
                break
        elif section == "*vertices":
            number = _number(words[0], 1, size)
            names[number] = "".join(words[1:2]) or str(number)
            yield Node(names[number], _pajek_values(words[2:], ["x", "y", "z"], "shape"))
        elif section == "*matrix":
            row += 1
            for column, word in enumerate(words, 1):
                if declared(word, "double"):
                    yield Edge(name(str(row)), name(str(column)), _weight([word]), key=key)
        elif section[:4] in ("*arc", "*edg") and (len(words) > 1 or section.endswith("list")):
            ends, rest = (words[1:], []) if section.endswith("list") else (words[1:2], words[2:])
            values = list(_pajek_values(rest, ["weight"], "style"))
            yield from (
                Edge(name(words[0]), name(it), values, "edg" in section, key) for it in ends
            )
        else:
            raise DataError(f"expected *Vertices or two vertices, not {describe(line)}")
    if len(set(names.values())) < len(names):
        yield Notice(source.label, "nodes with the same label are one object")
    yield from (Node(str(number)) for number in range(1, size + 1) if number not in names)


def _pajek_values(words: list[str], numbers: list[str], odd: str) -> Iterator[Any]:
    """Some numbers, perhaps one word, and then pairs of a name and a value."""
    values = {}
    while words and numbers and not isinstance(number := declared(words[0], "double"), str):
        values[numbers.pop(0)], words = number, words[1:]
    if len(words) % 2:
        values[odd], words = words[0], words[1:]
    return triples(values | dict(zip(words[::2], map(number_or_text, words[1::2]), strict=True)))
