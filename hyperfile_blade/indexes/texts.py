"""Building, listing and dropping text indexes, and setting a key's language."""

import logging
import math
from contextlib import suppress
from dataclasses import dataclass

from hyperfile_blade.errors import DataError, HyperFileError, did_you_mean
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import attributes, tuple_types, upkeep
from hyperfile_blade.values import checked_text, describe

PREFIX = "text:"
_LOG = logging.getLogger("hyperfile_blade.indexes")
_ENGLISH = "pg_catalog.english"
_MAX_KEY_BYTES = 1_000
# From here on, building a GIN index afterwards is much quicker than filling one.
_MANY_TEXTS = 2_000
_GIN_INDEXES = 8

TRIGRAM_INDEXES = """
SELECT found FROM unnest(hyperfile.string_attributes(i.key)) attribute,
    to_regclass('hyperfile.value_trigrams_' || attribute) found WHERE found IS NOT NULL
"""
_LIST = f"""
SELECT '{PREFIX}' || i.key, i.key, regexp_replace(i.language, '^pg_catalog[.]', ''),
    EXISTS ({TRIGRAM_INDEXES}), t.objects, t.length,
    (pg_total_relation_size('hyperfile.text_entries')
        * coalesce(t.length / nullif(sum(t.length) OVER (), 0), 0)
    + (SELECT coalesce(sum(pg_relation_size(found)), 0) FROM ({TRIGRAM_INDEXES}) each))::bigint
FROM hyperfile.text_indexes i, LATERAL (
    SELECT coalesce(sum(objects), 0)::bigint AS objects, coalesce(sum(length), 0)::bigint AS length
    FROM hyperfile.text_totals WHERE index = i.id) t
ORDER BY i.key
"""
_LANGUAGES = """
SELECT CASE WHEN pg_ts_config_is_visible(c.oid) THEN cfgname::text END,
    format('%I.%I', nspname, cfgname)
FROM pg_ts_config c JOIN pg_namespace n ON n.oid = cfgnamespace
"""
_LANGUAGE_OF = "SELECT language FROM hyperfile.text_languages WHERE key = $1"
_TEXTS = "hyperfile.value_triples WHERE attribute = ANY(hyperfile.string_attributes($1))"
_NEXT_ID = "SELECT nextval('hyperfile.text_indexes_id_seq')::integer"
_CREATE = """
INSERT INTO hyperfile.text_indexes (id, key, language) OVERRIDING SYSTEM VALUE VALUES ($1, $2, $3)
"""
_TRIGRAM_SCHEMA = """
SELECT extnamespace::regnamespace::text FROM pg_extension WHERE extname = 'pg_trgm'
"""


@dataclass(frozen=True)
class TextIndex:
    """A text index's key, language and size."""

    name: str
    key: str
    language: str
    # Whether regular expressions use it too.
    trigrams: bool
    objects: int
    # The words of all its texts, without stop words.
    entries: int
    # Indexes share their table, so this is the index's share of it by words.
    bytes_on_disk: int
    # So that code which lists anchored indexes can list these too.
    layout = "text"
    link = None
    type = None
    anchors = ()


def listed(session: Session) -> list[TextIndex]:
    return [TextIndex(*row) for row in session.rows(_LIST)]


def create(
    session: Session,
    key: str,
    language: str | None,
    trigrams: bool | None,
    patience: float = math.inf,
) -> None:
    """After waiting for writers for `patience` seconds, it raises RetryError."""
    key = _checked_key(key)
    wanted = None if language is None else _qualified(session, language)
    with session.lock:
        index = session.value(_NEXT_ID)
        is_set_aside = _id_of(session, key) is None and _set_gin_aside(session, key, index)
        try:
            with upkeep.excluding_writers(session, patience):
                if wanted is not None:
                    _store_language(session, key, wanted)
                if _build(session, key, index):
                    session.execute("SELECT hyperfile.text_build_gin($1)", index)
                if trigrams is False:
                    _drop_trigrams(session, key)
                else:
                    _add_trigrams(session, key, may_install=bool(trigrams))
                # Other handles learn of the trigrams from this row's new version.
                session.execute("UPDATE hyperfile.text_indexes SET key = key WHERE key = $1", key)
        finally:
            if is_set_aside:
                with suppress(HyperFileError):
                    session.execute("SELECT hyperfile.text_build_gin($1)", index)
        upkeep.tidy(session, "hyperfile.text_entries")


def set_language(session: Session, key: str, language: str) -> None:
    key, wanted = _checked_key(key), _qualified(session, language)
    with upkeep.excluding_writers(session):
        _store_language(session, key, wanted)
        if _id_of(session, key) is not None:
            _build(session, key, session.value(_NEXT_ID))


def language_of(session: Session, key: str) -> str:
    language: str = session.value(_LANGUAGE_OF, checked_text(key)) or _ENGLISH
    return language.removeprefix("pg_catalog.")


def drop(session: Session, key: str) -> None:
    with upkeep.excluding_writers(session):
        _remove(session, key)
        _drop_trigrams(session, key)


def rebuild(session: Session, key: str) -> None:
    """Writers must be locked out."""
    _remove(session, key)
    _build(session, key, session.value(_NEXT_ID))


def _build(session: Session, key: str, index: int) -> bool:
    """False if the key has an index in its language already."""
    language = session.value(_LANGUAGE_OF, key) or _ENGLISH
    if session.value("SELECT language FROM hyperfile.text_indexes WHERE key = $1", key) == language:
        return False
    _remove(session, key)
    session.execute(_CREATE, index, key, language)
    session.execute(
        "SELECT hyperfile.text_fill(i) FROM hyperfile.text_indexes i WHERE id = $1", index
    )
    return True


def _remove(session: Session, key: str) -> None:
    session.execute("SELECT hyperfile.take_turn('index definitions')")
    if (index := _id_of(session, key)) is not None:
        for table, column in ("indexes", "id"), ("entries", "index"), ("totals", "index"):
            session.execute(f"DELETE FROM hyperfile.text_{table} WHERE {column} = $1", index)


def _set_gin_aside(session: Session, key: str, index: int) -> bool:
    """Drops a GIN index that nobody uses, in a transaction of its own so that no reader waits."""
    share = index % _GIN_INDEXES
    is_worth_it = not session.in_transaction and session.value(
        f"SELECT EXISTS (SELECT FROM {_TEXTS} OFFSET {_MANY_TEXTS}) AND NOT EXISTS ("
        f"SELECT FROM hyperfile.text_indexes WHERE id % {_GIN_INDEXES} = {share})",
        key,
    )
    if is_worth_it:
        with suppress(HyperFileError), session.transaction():
            session.execute("SET LOCAL lock_timeout = '200ms'")
            session.execute(f"DROP INDEX IF EXISTS hyperfile.text_entries_by_word_{share}")
    return bool(is_worth_it)


def _add_trigrams(session: Session, key: str, *, may_install: bool) -> None:
    if may_install and not session.value(_TRIGRAM_SCHEMA):
        try:
            with session.transaction():
                session.execute("CREATE EXTENSION pg_trgm")
        except HyperFileError as error:
            _LOG.warning("regular expressions will read every text, without pg_trgm: %s", error)
    if schema := session.value(_TRIGRAM_SCHEMA):
        types = tuple_types.types_for(session, ["String", "Text"])
        attributes.intern(session, [(types.require(name), key) for name in ("String", "Text")])
        for attribute in session.value("SELECT hyperfile.string_attributes($1)", key):
            session.execute(
                f"CREATE INDEX IF NOT EXISTS value_trigrams_{attribute} ON hyperfile.value_triples "
                f'USING gin (string COLLATE "default" {schema}.gin_trgm_ops) '
                f"WHERE attribute = {attribute}"
            )


def _drop_trigrams(session: Session, key: str) -> None:
    sql = f"SELECT found::text FROM (SELECT $1::text AS key) i, LATERAL ({TRIGRAM_INDEXES}) each"
    for (name,) in session.rows(sql, key):
        session.execute(f"DROP INDEX {name}")


def _store_language(session: Session, key: str, language: str) -> None:
    if language != (session.value(_LANGUAGE_OF, key) or _ENGLISH):
        session.execute("DELETE FROM hyperfile.text_languages WHERE key = $1", key)
        if language != _ENGLISH:
            session.execute("INSERT INTO hyperfile.text_languages VALUES ($1, $2)", key, language)


def _qualified(session: Session, language: str) -> str:
    rows = session.rows(_LANGUAGES)
    known: dict[str, str] = {name: full for short, full in rows for name in (short, full) if name}
    if found := known.get(checked_text(language)) or known.get(language.lower()):
        return found
    names = sorted(short for short, _ in rows if short)
    hint = did_you_mean(language, names) or f"; there are {', '.join(names)}"
    raise DataError(f"PostgreSQL has no text search configuration {describe(language)}{hint}")


def _id_of(session: Session, key: str) -> int | None:
    index: int | None = session.value("SELECT id FROM hyperfile.text_indexes WHERE key = $1", key)
    return index


def _checked_key(key: str) -> str:
    if len(checked_text(key).encode()) > _MAX_KEY_BYTES:
        raise DataError(f"a key with a text index or a language has at most {_MAX_KEY_BYTES} bytes")
    return key
