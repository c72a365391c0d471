"""RDF, streamed by Oxigraph's parsers. Those of these syntaxes fetch nothing."""

import io
from collections.abc import Iterator
from functools import partial
from typing import IO, Any

from hyperfile_blade.errors import DataError
from hyperfile_blade.formats.networks.attributes import declared, triples
from hyperfile_blade.formats.networks.graph import Edge, Graph, Node, Part, library
from hyperfile_blade.formats.source import Source
from hyperfile_blade.store.records import Handle, Notice

_XML_SCHEMA = "http://www.w3.org/2001/XMLSchema#"


class _Utf8(io.RawIOBase):
    def __init__(self, text: IO[str]) -> None:
        self._text, self._rest = text, b""

    def read(self, size: int = -1) -> bytes:
        content = self._rest or self._text.read(size).encode(errors="replace")
        size = len(content) if size < 0 else size
        self._rest = content[size:]
        return content[:size]


def _read(syntax: str, source: Source, graph: Graph) -> Iterator[Part]:
    rdf = library("pyoxigraph", "rdf", source.label)
    blanks: dict[str, Handle] = {}

    def name(term: Any) -> str | Handle:
        if isinstance(term, rdf.BlankNode):
            return blanks.setdefault(term.value, Handle(len(blanks)))
        return str(term.value)

    with source.text() as text:
        try:
            # Lenient, so that relative IRIs stay as written.
            for quad in rdf.parse(_Utf8(text), getattr(rdf.RdfFormat, syntax), lenient=True):
                subject, key, term = name(quad.subject), quad.predicate.value, quad.object
                if isinstance(term, rdf.Literal):
                    value = declared(term.value, term.datatype.value.removeprefix(_XML_SCHEMA))
                    yield Node(subject, triples({key: value}))
                elif isinstance(term, rdf.Triple):
                    yield Notice(source.label, "a triple about a triple is not read", skipped=True)
                else:
                    yield Edge(subject, name(term), key=key)
        except SyntaxError as error:
            graph.line = error.lineno or 0
            raise DataError(error.msg.partition(": ")[2] or error.msg) from None


# Each of the two syntaxes includes its simpler relative.
read_ntriples = read_nquads = partial(_read, "N_QUADS")
read_turtle = partial(_read, "TRIG")
