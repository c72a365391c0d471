"""Turns a note's YAML or TOML front matter into typed triples, tags and links.

Scalars are typed here and not by the YAML loader, whose rules make 007 a number, 12:30 another
and "no" a truth value.
"""

import re
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

import yaml

from hyperfile_blade.errors import DataError
from hyperfile_blade.formats.pages.content import Content, NoteLink
from hyperfile_blade.formats.pages.obsidian import WIKILINK
from hyperfile_blade.values import exact_number, storable_text

MAX_FRONT_MATTER_DEPTH = 50
MAX_FRONT_MATTER_VALUES = 100_000
# Aliases repeat a long value, and nesting repeats a long key.
MAX_FRONT_MATTER_CHARACTERS = 20_000_000

_FENCED = re.compile(r"(---|\+\+\+)[ \t]*\n(.*?)^(?:\1|\.\.\.)[ \t]*(?:\n|\Z)", re.S | re.M)
_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]*)(?:\.[0-9]+)?")
_DATE = re.compile(r"([0-9]{4}-[0-9]{2}-[0-9]{2})([T ][0-9]{1,2}:[0-9]{2}.*)?")
_MARKDOWN_LINK = re.compile(r"\[([^\[\]]*+)\]\((?:<([^<>]++)>|([^\s()]++))\)")
_PROPERTY_LINE = re.compile(r"^[^\s:#][^:\n]*:(?:\s|$)", re.M)
_ENTRY_START = re.compile(r"^(?=[^\s#-])", re.M)
# TOML's parser is quadratic in the parts of one dotted key.
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\."""
_DEEP_KEY = re.compile(rf"^[ \t\[]*+(?:{_KEY_PART}){{{MAX_FRONT_MATTER_DEPTH + 1}}}", re.M)
_NULLS = ("", "~", "null", "Null", "NULL")
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


class _Value(NamedTuple):
    """A scalar under its dotted key. Only one without quotes can be a number."""

    key: str
    text: str
    is_bare: bool
    is_listed: bool = False


class _Budget:
    """How many more values and characters may be read."""

    def __init__(
        self, values: int = MAX_FRONT_MATTER_VALUES, characters: int = MAX_FRONT_MATTER_CHARACTERS
    ) -> None:
        self.values, self.characters = values, characters

    def spend(self, values: int, characters: int, depth: int = 0) -> None:
        self.values -= values
        self.characters -= characters
        if depth > MAX_FRONT_MATTER_DEPTH:
            raise ValueError(f"it nests more than {MAX_FRONT_MATTER_DEPTH} deep")
        if self.values < 0:
            raise ValueError(f"it has more than {MAX_FRONT_MATTER_VALUES:,} values")
        if self.characters < 0:
            raise ValueError(f"it stands for more than {MAX_FRONT_MATTER_CHARACTERS:,} characters")


def read_front_matter(text: str, content: Content) -> str:
    """Add the front matter to `content`, and return the rest of the note."""
    values, rest = _split(text, content)
    for value in values:
        _add(value._replace(key=storable_text(value.key), text=storable_text(value.text)), content)
    return rest


def front_matter_texts(text: str) -> dict[str, list[str]]:
    """The values as written, by their keys in lower case."""
    found: dict[str, list[str]] = {}
    for key, value, is_bare, _ in _split(text, Content())[0]:
        if value and not (is_bare and value in _NULLS):
            found.setdefault(key.lower(), []).append(storable_text(value))
    return found


def add_property(key: str, text: str, content: Content) -> None:
    """Adds a property that is written in another way, but means the same."""
    _add(_Value(key, text, is_bare=True, is_listed=True), content)


def load_toml(source: str) -> dict[str, Any]:
    if _DEEP_KEY.search(source):
        _Budget().spend(0, 0, MAX_FRONT_MATTER_DEPTH + 1)
    return tomllib.loads(source)


def load_yaml(source: str) -> Any:
    """Mappings, lists and strings. Tags are ignored, so nothing is run."""
    try:
        _check_nesting(source, _Budget())
        return yaml.load(source, _LOADER)
    except yaml.YAMLError as error:
        raise ValueError(_explained(error, first_line=1)) from None


def _split(text: str, content: Content) -> tuple[list[_Value], str]:
    fenced = _FENCED.match(text)
    if not fenced:
        return [], text
    values = (_toml_or_links if fenced[1] == "+++" else _yaml_or_lines)(fenced[2], content)
    return ([], text) if values is None else (values, text[fenced.end() :])


def _toml_or_links(source: str, content: Content) -> list[_Value] | None:
    try:
        return list(_toml_values("", load_toml(source), 0, _Budget()))
    except (ValueError, RecursionError) as error:
        content.warnings.append(f"its front matter is read as part of the text: {error}")
        content.note_links += _links(source, None)
        return None


def _yaml_or_lines(source: str, content: Content) -> list[_Value] | None:
    """One bad entry, such as "title: Dune: Part Two", does not cost the note its others."""
    try:
        return _yaml_values(source, _Budget())
    except (yaml.YAMLError, ValueError) as error:
        if not _PROPERTY_LINE.search(source):
            return None
        content.warnings.append(f"some of its front matter is kept as text: {_explained(error)}")
    entries = _ENTRY_START.split(source, MAX_FRONT_MATTER_VALUES + 1)
    if len(entries) > MAX_FRONT_MATTER_VALUES + 1:
        content.note_links += _links(source, None)
        return None
    values: list[_Value] = []
    for entry in entries:
        key, _, rest = entry.partition(":")
        found = None
        # Each entry has a share by its length, or many that fail would each spend the whole.
        share = _Budget(
            min(MAX_FRONT_MATTER_VALUES - len(values), len(entry)),
            MAX_FRONT_MATTER_CHARACTERS * len(entry) // len(source),
        )
        with suppress(yaml.YAMLError, ValueError):
            found = _yaml_values(entry, share)
        values += [_Value(key.strip(), rest.strip(), is_bare=False)] if found is None else found
    return values


def _explained(error: Exception, first_line: int = 2) -> str:
    if isinstance(error, yaml.MarkedYAMLError) and error.problem_mark:
        return f"{error.problem} on line {error.problem_mark.line + first_line}"
    return str(error).partition("\n")[0]


def _check_nesting(source: str, budget: _Budget) -> None:
    # Composing recurses in C, where running out of stack would end the process.
    depth = 0
    nodes = _Budget(2 * budget.values + 1)
    for event in yaml.parse(source, _LOADER):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        nodes.spend(isinstance(event, yaml.NodeEvent), 0, depth)


def _yaml_values(source: str, budget: _Budget) -> list[_Value] | None:
    """The scalars, or None if this is prose between two rules and no mapping."""
    _check_nesting(source, budget)
    root = yaml.compose(source, _LOADER)
    if not isinstance(root, yaml.MappingNode):
        return [] if root is None else None
    values = []
    waiting: list[tuple[str, yaml.Node, int, bool]] = [("", root, 0, False)]
    # Aliases can multiply a few lines into billions of values, or refer to themselves.
    while waiting:
        key, node, depth, is_listed = waiting.pop()
        budget.spend(0, 0, depth)
        if isinstance(node, yaml.ScalarNode):
            budget.spend(0, len(node.value))
            values.append(_Value(key, node.value, not node.style, is_listed))
        elif link := WIKILINK.fullmatch(source, node.start_mark.index, node.end_mark.index):
            # Without quotes, YAML takes a wikilink for a list in a list.
            budget.spend(0, len(link[0]))
            values.append(_Value(key, link[0], is_bare=False))
        else:
            is_list = isinstance(node, yaml.SequenceNode)
            budget.spend(len(node.value), 0)
            children = []
            for name, child in _children(key, node):
                budget.spend(0, len(name))
                children.append((name, child, depth + 1, is_list))
            waiting += reversed(children)
    return values


def _children(key: str, node: yaml.Node) -> Iterator[tuple[str, yaml.Node]]:
    if isinstance(node, yaml.SequenceNode):
        yield from ((key, child) for child in node.value)
        return
    for name, child in node.value:
        # A template's "{{date}}" is a mapping whose key is a mapping, and has no value.
        if isinstance(name, yaml.ScalarNode):
            yield key if name.value == "<<" else _dotted(key, name.value), child


def _dotted(outer: str, inner: str) -> str:
    return f"{outer}.{inner}" if outer else inner


def _toml_values(key: str, value: Any, depth: int, budget: _Budget) -> Iterator[_Value]:
    budget.spend(depth > 0, len(key), depth)
    if isinstance(value, dict):
        for name, child in value.items():
            yield from _toml_values(_dotted(key, name), child, depth + 1, budget)
    elif isinstance(value, list):
        for child in value:
            yield from _toml_values(key, child, depth + 1, budget)
    else:
        text = str(value).lower() if isinstance(value, bool) else str(value)
        yield _Value(key, text, not isinstance(value, str), is_listed=True)


def _add(value: _Value, content: Content) -> None:
    key, text, is_bare, is_listed = value
    if not text or (is_bare and text in _NULLS):
        return
    links = _links(text, key)
    content.note_links += links
    if key.lower() in ("tags", "tag", "keywords") and not links:
        # "tags: a b" is two tags, but an item of a list may hold spaces.
        is_spaced = key.lower() != "keywords" and not is_listed and "," not in text
        words = text.split() if is_spaced else re.split(r",|\s(?=#)", text)
        content.keywords += (word.strip().removeprefix("#") for word in words)
    elif key.lower() == "title" and not content.title:
        content.title = text
    else:
        content.properties += _typed(value)


def _links(text: str, key: str | None) -> list[NoteLink]:
    links = [NoteLink(inside, True, key) for inside in WIKILINK.findall(text)]
    return links + [NoteLink(a or b, False, key, s) for s, a, b in _MARKDOWN_LINK.findall(text)]


def _typed(value: _Value) -> list[tuple[str, str, Any]]:
    key, text, is_bare, _ = value
    as_string = ("String", key, text)
    with suppress(ValueError, DataError):
        if is_bare and _NUMBER.fullmatch(text):
            return [("Number", key, exact_number(Decimal(text)))]
        if found := _DATE.fullmatch(text):
            # A date has no time of day, so a moment is also kept as written.
            as_date = ("Date", key, date.fromisoformat(found[1]))
            return [as_date, as_string] if found[2] else [as_date]
    return [as_string]
