"""Python and PostgreSQL agree about every kind. A new kind needs samples here."""

from datetime import UTC, date, datetime
from decimal import Decimal

from hyperfile_blade.kinds import KINDS, VALUE_KINDS, apparent_kind, fingerprint, kind_of
from hyperfile_blade.postgres import schema

SAMPLES = ["", "é" * 40, 0, Decimal("-1E-7"), 10**40, date(1, 1, 1), date(2026, 1, 31), b"\0" * 40]
SAMPLES += [True, False, datetime(2026, 1, 31, 9, 30, tzinfo=UTC)]
SAMPLES += [datetime.min.replace(tzinfo=UTC), datetime.max.replace(tzinfo=UTC)]


def test_every_kind_has_a_sample():
    assert set(map(kind_of, SAMPLES)) == set(VALUE_KINDS)


def test_a_literal_reads_back_as_its_value():
    for value in SAMPLES:
        if (kind := KINDS[kind_of(value)]).literal:
            assert apparent_kind(kind.text(value)) == kind.name
            assert kind.parse(kind.text(value)) == value


def test_sql_has_the_same_fingerprints_and_texts(db):
    for value in SAMPLES:
        kind = KINDS[kind_of(value)]
        given = f"$1::{kind.sql_type}"
        digest = f"SELECT hyperfile.fingerprint({kind.argument} => {given})"
        assert db._session.value(digest, value) == fingerprint(value)
        if kind.key_column:
            text = db._session.value(f"SELECT {kind.sql_text.format(given)}", value)
            assert kind.parse(text) == value


def test_no_placeholder_is_left_in_the_definitions():
    assert not [text for text in schema.definitions() if "column}" in text or "argument}" in text]
