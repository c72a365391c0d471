"""What a user can say about an input, and which formats each option applies to."""

import re
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from hyperfile_blade.errors import DataError, InputError
from hyperfile_blade.values import checked_name, checked_text, describe


class GraphFormat(NamedTuple):
    description: str
    module: str  # In `networks`, with a function `read_` and the format's name.
    suffixes: str


GRAPH_FORMATS = {
    "graphml": GraphFormat("GraphML", "xml_graphs", ".graphml"),
    "gexf": GraphFormat("GEXF", "xml_graphs", ".gexf"),
    "gml": GraphFormat("GML", "gml", ".gml"),
    "dot": GraphFormat("DOT", "dot", ".dot .gv"),
    "pajek": GraphFormat("a Pajek network", "lines", ".net .paj .pajek"),
    "mtx": GraphFormat("Matrix Market", "lines", ".mtx"),
    "dimacs": GraphFormat("DIMACS", "lines", ""),
    "tgf": GraphFormat("TGF", "lines", ".tgf"),
    "node-link": GraphFormat("node-link JSON", "node_link", ""),
    "edgelist": GraphFormat("NetworkX's edge list", "lines", ""),
    "adjlist": GraphFormat("an adjacency list", "lines", ".adjlist"),
    "multiline-adjlist": GraphFormat("an adjacency list", "lines", ".multiline_adjlist"),
    "ntriples": GraphFormat("N-Triples", "rdf", ".nt"),
    "nquads": GraphFormat("N-Quads", "rdf", ".nq"),
    "turtle": GraphFormat("Turtle", "rdf", ".ttl .trig"),
    "parquet": GraphFormat("Parquet", "parquet", ""),
}
_LINK_FORMATS = ("edges", *GRAPH_FORMATS)
_DESCRIPTIONS = {
    "pages": "HTML and Markdown pages",
    "html": "HTML pages",
    "markdown": "Markdown pages",
    "edges": "an edge list",
    "objects": "an object table",
    "jsonl": "JSON Lines",
} | {name: format.description for name, format in GRAPH_FORMATS.items()}
READ_FORMATS = tuple(_DESCRIPTIONS)
PAGE_FORMATS = ("pages", "html", "markdown")
TABLE_FORMATS = ("edges", "objects")
# Each is a module of `pages.dialects`. Of those whose marker files a folder has, the first counts.
DIALECTS = (
    *("obsidian", "logseq", "dendron", "foam", "zk"),
    *("docusaurus", "mkdocs", "hugo", "gollum", "jekyll"),
)

_SITE_URL = re.compile(r"https?://[^\s/?#]+(/[^?#]*)?", re.IGNORECASE)
_SEPARATOR_NAMES = {
    "tab": "\t",
    "\\t": "\t",
    "space": " ",
    "comma": ",",
    "semicolon": ";",
    "pipe": "|",
}


def _option(
    default: Any, text: str, formats: tuple[str, ...] = READ_FORMATS, **metadata: Any
) -> Any:
    return field(default=default, metadata={"help": text, "formats": formats, **metadata})


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read an input. A field's metadata holds its `help` and perhaps its `choices`."""

    key: str = _option(
        "link", "Key of the pointers that links become.", (*PAGE_FORMATS, *_LINK_FORMATS)
    )
    undirected: bool = _option(False, "Store each edge in both directions.", _LINK_FORMATS)
    prefix: str = _option("", "Text to put before every object's name.")
    format: str | None = _option(
        None, "What the input holds, if its name and content do not tell.", choices=READ_FORMATS
    )
    selector: str | None = _option(
        None, "CSS selector: take links and text only from these elements.", ("pages", "html")
    )
    site_url: str | None = _option(
        None, "Where the folder is published; links to there lead to its pages.", PAGE_FORMATS
    )
    dialect: str | None = _option(
        None,
        "The tool that the pages are written for. [default: by its marker files]",
        PAGE_FORMATS,
        choices=DIALECTS,
    )
    link_text: bool = _option(
        False, 'Keep the visible text of each link, as its triple "text".', PAGE_FORMATS
    )
    encoding: str | None = _option(None, "Encoding of files that have no byte-order mark.")
    separator: str | None = _option(
        None, "Character between cells, or tab, space, comma, semicolon or pipe.", TABLE_FORMATS
    )
    header: bool | None = _option(None, "Whether the first row names the columns.", TABLE_FORMATS)
    sheet: str | None = _option(None, "Worksheet, by name or number from 1.", TABLE_FORMATS)
    source_column: str | None = _option(
        None, "Column where links start, by name or number from 1.", ("edges", "parquet")
    )
    target_column: str | None = _option(
        None, "Column where links end, by name or number from 1.", ("edges", "parquet")
    )
    name_column: str | None = _option(
        None,
        "Column that names each row's object, by name or number from 1.",
        ("objects", "parquet"),
    )
    pointer_columns: str | None = _option(
        None, "Columns that hold names of objects, separated by commas.", ("objects",)
    )
    text_columns: str | None = _option(
        None, "Columns to keep as text whatever they hold, separated by commas.", ("objects",)
    )
    date_order: str | None = _option(
        None, "Order of day, month and year in dates.", ("objects",), choices=("dmy", "mdy", "ymd")
    )
    decimal_mark: str | None = _option(
        None, "Character before the fraction in numbers.", ("objects",), choices=(".", ",")
    )

    def __post_init__(self) -> None:
        for option in fields(self):
            value, choices = getattr(self, option.name), option.metadata.get("choices")
            if choices and value is not None and value not in choices:
                listed = ", ".join(map(repr, choices))
                raise InputError(f"{flag(option.name)} is one of {listed}, not {describe(value)}")
        self._check_kinds()
        self._check_names()
        if self.site_url is not None and not _SITE_URL.fullmatch(self.site_url):
            raise InputError(
                f"--site-url is like https://example.org/docs/, not {describe(self.site_url)}"
            )
        if self.encoding is not None:
            _check_encoding(self.encoding)
        if (mark := self.separator_character) is not None and (len(mark) != 1 or mark in '"\r\n'):
            raise InputError(
                f"--separator is one character, or tab, space, comma, semicolon or pipe, "
                f"not {describe(self.separator)}"
            )

    def _check_kinds(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            if option.type in (bool, bool | None):
                fits, kind = value in (True, False, None), "True or False"
            elif option.name.endswith(("_column", "sheet")):
                fits, kind = isinstance(value, str | int | None), "a name or a number"
            else:
                fits = isinstance(value, str) or value is option.default
                kind = "text, with commas between names" if "_columns" in option.name else "text"
            if not fits:
                raise InputError(f"{flag(option.name)} is {kind}, not {describe(value)}")

    def _check_names(self) -> None:
        try:
            checked_text(self.key)
            checked_name(self.prefix or "none")
        except DataError as error:
            raise InputError(f"--key or --prefix cannot be used: {error}") from None

    @property
    def separator_character(self) -> str | None:
        """The character that `separator` is or names, if one was given."""
        if self.separator is None:
            return None
        return _SEPARATOR_NAMES.get(self.separator.lower(), self.separator)

    def check_applies(self, format: str, label: str) -> None:
        """Refuse every option that was given and means nothing for this format."""
        for option in fields(self):
            given = getattr(self, option.name) != option.default
            if given and format not in option.metadata["formats"]:
                raise inapplicable(option.name, label, _DESCRIPTIONS[format])


def inapplicable(option: str, label: str, description: str) -> InputError:
    return InputError(f"{label}: {flag(option)} does not apply to {description}; leave it out")


def _check_encoding(name: str) -> None:
    try:
        b"text".decode(name, "replace")
    except (LookupError, ValueError):
        raise InputError(
            f"--encoding {describe(name)} is unknown; try utf-8, utf-16, cp1252 or shift_jis"
        ) from None
