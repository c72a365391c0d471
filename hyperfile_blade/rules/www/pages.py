"""Pages and fragments as objects, named by their URLs."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from datetime import UTC, datetime
from functools import partial
from typing import Any, NamedTuple
from urllib.parse import unquote

from hyperfile_blade.kinds import VALUE_KINDS, each, fingerprint
from hyperfile_blade.postgres.arrays import array_text
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.rules.language.model import IS, Attribute
from hyperfile_blade.rules.language.schema import PAGE
from hyperfile_blade.rules.reports import Fetched
from hyperfile_blade.rules.www import addresses
from hyperfile_blade.rules.www.page_parser import Source
from hyperfile_blade.rules.www.reader import Document, Reader
from hyperfile_blade.rules.www.transport import Reply
from hyperfile_blade.store import objects, triple_writer
from hyperfile_blade.store.triple_writer import arrays_sql, value_arrays
from hyperfile_blade.values import Object, storable_text

Triples = list[tuple[str, str, Any]]

CONTENT = Attribute("Blob", "content")
LOCATION = Attribute("String", "location")
MEDIA_TYPE = Attribute("String", "media_type")
SOURCE = Attribute("Pointer", "source")
FAILURE = Attribute("String", "failure")
READ_BY_RULES = frozenset({CONTENT, LOCATION, MEDIA_TYPE, SOURCE})

# A cookie is a secret, and a date would only make every reload look like a change.
_UNKEPT_HEADERS = ("set-cookie", "set-cookie2", "date", "age", "connection", "keep-alive")
_CONDITIONS = {"etag": "If-None-Match", "last-modified": "If-Modified-Since"}
_BATCH_BYTES = 50_000_000
# Pages beyond so many bytes are read again whenever they must be parsed.
_HELD_BYTES = 200_000_000


def _value(column: str, type_name: str, key: str, owner: str) -> str:
    relation = "pointers" if column == "target" else "value_triples"
    return (
        f"SELECT {column} FROM hyperfile.{relation} WHERE object = {owner} AND attribute = "
        f"(SELECT hyperfile.find_attribute('{type_name}', '{key}', NULL, NULL, NULL))"
    )


_IS_PAGE = f"EXISTS ({_value('', *IS, 'o.id')} AND string = '{PAGE}' OFFSET 0)"
_WAS_TRIED = f"""(EXISTS ({_value("", *CONTENT, "o.id")} OFFSET 0)
    OR EXISTS ({_value("", *FAILURE, "o.id")} OFFSET 0) AND {_IS_PAGE})"""
_STORED = f"""
SELECT name, id FROM hyperfile.objects o WHERE name = ANY($1::text[]) AND CASE
    WHEN strpos(name, '#') > 0 THEN EXISTS ({_value("target", *SOURCE, "o.id")} OFFSET 0)
    ELSE {_WAS_TRIED} END
"""
_EVERY_PAGE = f"""
SELECT name FROM hyperfile.objects o
WHERE (starts_with(name, 'http') OR starts_with(name, 'file:')) AND {_WAS_TRIED} AND {_IS_PAGE}
ORDER BY name
"""
_ADD = f"""
WITH attributes AS MATERIALIZED (
    SELECT type, key, hyperfile.intern_attribute(type, key, NULL, NULL, NULL) AS id
    FROM (SELECT DISTINCT * FROM unnest($2::text[], $3::text[]) u (type, key) ORDER BY 1, 2) used
)
INSERT INTO hyperfile.value_triples (object, attribute, {each(VALUE_KINDS)})
SELECT object, id, {each(VALUE_KINDS)}
FROM unnest($1::bigint[], $2::text[], $3::text[], {arrays_sql(VALUE_KINDS, 4)})
    given (object, type, key, {each(VALUE_KINDS)})
JOIN attributes USING (type, key) ON CONFLICT DO NOTHING
"""
_FORGET_FAILURE = """
DELETE FROM hyperfile.value_triples
WHERE object = $1 AND attribute = (SELECT hyperfile.find_attribute($2, $3, NULL, NULL, NULL))
"""
_SOURCES = f"""
SELECT o.id, ({_value("target", *SOURCE, "o.id")} LIMIT 1),
    ({_value("string", "String", "fragment", "o.id")} LIMIT 1)
FROM unnest($1::bigint[]) o (id)
"""
_CONTENT = f"{_value('blob', *CONTENT, 'o.id')} LIMIT 1"
_DOCUMENTS = f"""
SELECT o.id, size, CASE WHEN sum(size) OVER (ORDER BY o.id) <= $2::bigint THEN ({_CONTENT}) END,
    ({_value("string", *LOCATION, "o.id")} LIMIT 1),
    ({_value("string", *MEDIA_TYPE, "o.id")} LIMIT 1)
FROM unnest($1::bigint[]) o (id)
LEFT JOIN LATERAL ({_value("octet_length(blob) AS size", *CONTENT, "o.id")} LIMIT 1) content ON true
"""
_ONE_CONTENT = f"SELECT ({_CONTENT}) FROM (SELECT $1::bigint) o (id)"
_STATE = f"""
SELECT ({_value("fingerprint", *CONTENT, "o.id")} LIMIT 1),
    ({_value("string", *LOCATION, "o.id")} LIMIT 1),
    ARRAY({_value("string", "String", "header", "o.id")})
FROM hyperfile.objects o WHERE name = $1
"""


class Root(NamedTuple):
    """A page or fragment as rules walk it, and the edges that decide what they find."""

    document: Document
    fragment: str | None
    read: tuple[tuple[int, Attribute], ...]


def stored(session: Session, urls: Iterable[str]) -> dict[str, int]:
    return dict(session.rows(_STORED, list(urls), prepare=False))


def stored_names(session: Session, names: Mapping[str, str]) -> dict[str, str]:
    """The same names by URL, except where the page is stored under another spelling."""
    choices = {url: addresses.spellings(url, name) for url, name in names.items()}
    whole = addresses.without_fragment
    doubtful = {whole(name) for some in choices.values() if some[1:] for name in some}
    known = stored(session, doubtful) if doubtful else {}
    return {
        url: next((name for name in some if whole(name) in known), names[url])
        for url, some in choices.items()
    }


def every_url(session: Session) -> list[str]:
    return [row[0] for row in session.rows(_EVERY_PAGE)]


def triples_of(url: str, reply: Reply, reader: Reader) -> Triples:
    """Raises FetchError if the content cannot be parsed, so that it replaces no earlier copy."""
    media_type = storable_text(reply.headers.get("content-type", ""))
    title, body = reader.title_and_body(Source(reply.content, reply.location, media_type))
    headers = [h for h in reply.headers.multi_items() if h[0] not in _UNKEPT_HEADERS]
    return [
        (*IS, PAGE),
        (*CONTENT, reply.content),
        (*LOCATION, reply.location),
        (*MEDIA_TYPE, media_type),
        ("String", "url", url),
        ("String", "title", title),
        ("Text", "body", body),
        ("Number", "status", reply.status),
        _loaded_now(),
        *(("String", "header", storable_text(f"{name}: {value}")) for name, value in headers),
    ]


def triples_of_broken(url: str, cause: str) -> Triples:
    return [(*IS, PAGE), ("String", "url", url), (*FAILURE, storable_text(cause))]


def add(
    session: Session, urls: Collection[str], triples: Callable[[str], Triples]
) -> dict[str, int]:
    ids = objects.ensure(session, urls) if urls else {}
    for batch in _batches((ids[url], *triple) for url in urls for triple in triples(url)):
        owners, types, keys, data = map(list, zip(*batch, strict=True))
        session.execute(_ADD, array_text(owners), types, keys, *value_arrays(data))
    return ids


def add_fragments(session: Session, urls: Collection[str]) -> dict[str, int]:
    """Their pages are stored already."""
    fragments = {url: storable_text(unquote(url.partition("#")[2])) for url in urls}
    triples: dict[str, Triples] = {
        url: [(*IS, PAGE), ("String", "url", url), ("String", "fragment", fragment)]
        for url, fragment in fragments.items()
    }
    ids = add(session, triples, triples.__getitem__)
    if ids:
        session.execute(
            "INSERT INTO hyperfile.pointer_triples (object, attribute, target) "
            "SELECT given.id, (SELECT hyperfile.intern_attribute($3, $4, NULL, NULL, NULL)), o.id "
            "FROM unnest($1::bigint[], $2::text[]) given (id, name) "
            "JOIN hyperfile.objects o USING (name) ON CONFLICT DO NOTHING",
            *(array_text(ids.values()), list(map(addresses.without_fragment, ids)), *SOURCE),
        )
    return ids


def replace(session: Session, url: str, triples: Triples | None) -> Fetched:
    """Only the triples that differ are touched. None means that the page has not changed."""
    page = Object(objects.ensure(session, [url])[url], url)
    digest, location, _ = session.rows(_STATE, url)[0]
    if triples is None:
        triple_writer.replace(session, page, [_loaded_now()])
        return Fetched(page, "unchanged")
    # The page's other classes came from users or rules.
    triple_writer.add(session, page, [(*IS, PAGE)])
    triple_writer.replace(session, page, [triple for triple in triples if triple[:2] != IS])
    if digest is None:
        session.execute(_FORGET_FAILURE, page.id, *FAILURE)
    new = {key: data for _, key, data in triples}
    is_same = (digest, location) == (fingerprint(new[CONTENT.key]), new[LOCATION.key])
    return Fetched(page, "unchanged" if is_same else "new" if digest is None else "changed")


def conditional_headers(session: Session, url: str) -> dict[str, dict[str, str]]:
    """By the location that the stored copy came from."""
    for digest, location, lines in session.rows(_STATE, url):
        if digest is not None:
            headers = (line.partition(": ") for line in lines)
            return {location: {_CONDITIONS[n]: v for n, _, v in headers if n in _CONDITIONS}}
    return {}


def add_roots(session: Session, ids: set[int], roots: dict[int, Root]) -> None:
    """Read those of these pages and fragments that `roots` lacks."""
    if not (missing := ids - roots.keys()):
        return
    rows = session.rows(_SOURCES, array_text(missing), prepare=False)
    whole = {page if fragment is None else source or page for page, source, fragment in rows}
    unparsed = array_text(whole - roots.keys())
    room = _HELD_BYTES - sum(
        len(root.document.held or b"") for root in roots.values() if root.fragment is None
    )
    for page, size, held, location, media_type in session.rows(
        _DOCUMENTS, unparsed, room, prepare=False
    ):
        # A broken link has no content, and so no elements.
        content_type = media_type if size and media_type else ""
        read = partial(session.value, _ONE_CONTENT, page)
        document = Document(location or "", content_type, held if size else b"", read)
        edges = tuple((page, edge) for edge in (CONTENT, LOCATION, MEDIA_TYPE))
        roots[page] = Root(document, None, edges)
    for page, source, fragment in rows:
        if fragment is not None:
            root = roots[source or page]
            roots[page] = root._replace(fragment=fragment, read=(*root.read, (page, SOURCE)))


def _loaded_now() -> tuple[str, str, Any]:
    return "String", "loaded", datetime.now(UTC).isoformat(timespec="milliseconds")


def _batches(rows: Iterable[tuple[Any, ...]]) -> Iterator[list[tuple[Any, ...]]]:
    """A statement's parameters are copied several times on their way, and hold 1 GB at most."""
    batch, size = [], 0
    for row in rows:
        batch.append(row)
        size += len(row[-1]) if isinstance(row[-1], bytes | str) else 0
        if size > _BATCH_BYTES:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch
