"""Tells the graph formats apart by name and content, and refuses those that are not read."""

import re
from collections.abc import Iterator
from importlib import import_module

from hyperfile_blade.errors import InputError
from hyperfile_blade.formats.networks.graph import Graph
from hyperfile_blade.formats.normal_forms import with_one_spelling
from hyperfile_blade.formats.notices import with_repeats_counted
from hyperfile_blade.formats.options import GRAPH_FORMATS, ReadOptions
from hyperfile_blade.formats.source import Source
from hyperfile_blade.store.records import Item

_BY_SUFFIX = {suffix: name for name, it in GRAPH_FORMATS.items() for suffix in it.suffixes.split()}
_PROLOGUE = r"\s*(?:<[?!][^>]*>\s*)*+"
_BY_CONTENT = {
    "graphml": _PROLOGUE + r"<graphml[\s>]",
    "gexf": _PROLOGUE + r"<gexf[\s>]",
    "mtx": "(?i)%%MatrixMarket",
    "pajek": r"(?i)(?:\s*(?:%|\*network).*\n)*+\s*\*vertices\s+\d",
    "dimacs": r"(?:c(?:[ \t].*)?\n|\n)*+p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+[ \t]*\n",
    "gml": r"(?:\s*(?:#|Creator\b|Version\b).*\n)*+\s*graph\s*\[",
    "dot": r'(?:\s*(?://|#).*\n)*+\s*(?:strict\s+)?(?:di)?graph(?:\s+(?:\w+|"[^"]*"))?\s*\{',
    "turtle": r"(?:\s*#.*\n)*+\s*(?:@prefix\s+\S*:|@base|PREFIX\s+\S*:)\s*<",
    "nquads": r'(?:\s*#.*\n)*+\s*(?:<\S+>|_:\S+)\s+<\S+>\s+[<"_].*\.[ \t]*\n',
    "node-link": r'(?s)\s*\{\s*(?:"(?:directed|multigraph|graph|nodes|links|edges)"\s*:'
    r'|(?!"(?:name|id|type|triples|result)").*?"nodes"\s*:\s*\[)',
}
_UNREAD = {
    **{".sif": "Cytoscape SIF", ".xgmml": "XGMML", ".gdf": "GUESS GDF", ".dl": "UCINET DL"},
    **{".g6": "graph6", ".s6": "sparse6", ".lgl": "LGL", ".gw": "LEDA", ".leda": "LEDA"},
    **{".tlp": "Tulip", ".vna": "Netdraw VNA", ".metis": "METIS", ".gxl": "GXL", ".xml": "XML"},
    **{".rdf": "RDF/XML", ".owl": "OWL", ".n3": "Notation3", ".jsonld": "JSON-LD"},
    **{".yaml": "YAML", ".yml": "YAML", ".pdf": "PDF", ".rtf": "RTF", ".cypher": "Cypher"},
    **{".mmd": "Mermaid", ".gpickle": "Python pickle", ".feather": "Arrow", ".arrow": "Arrow"},
}
_UNREAD_CONTENT = {
    r"\s*<(?:\?xml|rdf:RDF)\s": "XML",
    "%PDF-": "PDF",
    r"\{\\rtf": "RTF",
    r"(?i)nodedef>": "GUESS GDF",
    r"(?i)dl[\s,]+n\s*=": "UCINET DL",
    r"(?:#.*\n)*+LEDA\.GRAPH": "LEDA",
    ">>(?:graph|sparse)6<<": "graph6",
    r"\(tlp ": "Tulip",
}


def graph_format(source: Source) -> str | None:
    """None for what may be a table or JSON Lines."""
    if source.is_zip():
        return None
    if source.is_parquet():
        return "parquet"
    if source.suffix in _BY_SUFFIX:
        return _BY_SUFFIX[source.suffix]
    start = source.start()
    for name, pattern in _BY_CONTENT.items():
        if re.match(pattern, start):
            return name
    first = next(
        (line.strip() for line in start.split("\n") if line.strip() and line[0] != "#"), ""
    )
    is_table = source.suffix in (".csv", ".tsv") and re.search("[,;\t]", first.partition("{")[0])
    if not is_table and re.fullmatch(r"\S+[ \t]\S+[ \t]\{(?:'.*)?\}", first):
        return "edgelist"
    unread = (name for pattern, name in _UNREAD_CONTENT.items() if re.match(pattern, start))
    if refused := _UNREAD.get(source.suffix) or next(unread, None):
        raise InputError(
            f"{source.label}: {refused} files cannot be imported; "
            "save the data as GraphML, Turtle, CSV, xlsx or JSON Lines"
        )
    return None


def read_graph(source: Source, format: str, options: ReadOptions) -> Iterator[Item]:
    options.check_applies(format, source.label)
    module = import_module(f"{__package__}.{GRAPH_FORMATS[format].module}")
    parse = getattr(module, f"read_{format.replace('-', '_')}")
    if format != "parquet":
        yield from source.decoding_notices()

    def items() -> Iterator[Item]:
        graph = Graph(source, options)
        return graph.items(parse(source, graph))

    yield from with_repeats_counted(with_one_spelling(items, source), source.label)
