"""JSON Lines, the lossless exchange format: a tuple type or an object on each line."""

import json
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any

from hyperfile_blade.errors import DataError, HyperFileError, InputError, did_you_mean
from hyperfile_blade.formats.notices import UNSTORABLE, with_repeats_counted
from hyperfile_blade.formats.source import MAX_LINE_BYTES, Source
from hyperfile_blade.kinds import (
    BUILT_IN_TYPES,
    DATA_KINDS,
    KEY_KINDS,
    KINDS,
    LATER_TYPES,
    Kind,
    TupleType,
    TypeTable,
    kind_of,
)
from hyperfile_blade.store.records import Handle, Item, Notice, Record
from hyperfile_blade.values import checked_name, checked_text, describe, storable_text

_OBJECT_FIELDS = frozenset({"name", "id", "triples", "result"})
_TYPE_FIELDS = frozenset({"type", "key", "data"})
_BLANK = " \t\n\x1a\ufeff"
_decode = json.JSONDecoder(parse_float=Decimal, parse_constant=Decimal, strict=False).decode
_quote = json.JSONEncoder(ensure_ascii=False).encode


def read_jsonl(source: Source, prefix: str, types: TypeTable) -> Iterator[Item]:
    yield from source.decoding_notices()
    if source.is_empty():
        yield Notice(source.label, "the file is empty")
    yield from with_repeats_counted(_Reader(prefix, types).items(source), source.label)


class _Reader:
    def __init__(self, prefix: str, types: TypeTable) -> None:
        self._prefix = prefix
        self._types = types
        self._mended = False

    def items(self, source: Source) -> Iterator[Item]:
        with source.text() as text:
            lines = iter(lambda: text.readline(MAX_LINE_BYTES + 1), "")
            for number, line in enumerate(lines, 1):
                if not line.strip(_BLANK):
                    continue
                origin = source.at(number)
                try:
                    item = self._item(_parse(line), number, origin)
                except HyperFileError as error:
                    raise InputError(f"{origin}: {error}") from None
                yield item
                if self._mended:
                    self._mended = False
                    yield Notice(origin, UNSTORABLE)
                if number % 1000 == 0:
                    source.report_progress()

    def _item(self, entry: dict[str, Any], line: int, origin: str) -> TupleType | Record:
        if "type" in entry and "name" not in entry:
            _check_fields(entry, _TYPE_FIELDS)
            return self._declare(entry["type"], entry.get("key"), entry.get("data"))
        _check_fields(entry, _OBJECT_FIELDS)
        triples, is_result = entry.get("triples", []), entry.get("result", False)
        if not isinstance(triples, list):
            raise DataError(f'"triples" is a list, not {describe(triples)}')
        if not isinstance(is_result, bool):
            raise DataError(f'"result" is true or false, not {describe(is_result)}')
        return Record(self._identity(entry, line), [*map(self._triple, triples)], is_result, origin)

    def _identity(self, entry: dict[str, Any], line: int) -> str | Handle:
        if "name" in entry and "id" in entry:
            raise DataError('an object has a "name" or an "id", not both')
        if "name" in entry:
            return self._name(entry["name"])
        if "id" in entry:
            return _handle(entry["id"])
        if "triples" not in entry:
            raise DataError('an object needs a "name", an "id" or "triples"')
        # No id in a file is negative, so nothing can point here by accident.
        return Handle(-line)

    def _declare(self, name: object, key: Any, data: Any) -> TupleType:
        if not isinstance(name, str) or not name:
            raise DataError(f"a type's name is a non-empty string, not {describe(name)}")
        for field, kind, kinds in (("key", key, KEY_KINDS), ("data", data, DATA_KINDS)):
            if kind not in kinds:
                raise DataError(f'"{field}" is one of {", ".join(kinds)}, not {describe(kind)}')
        known = self._types.get(name, TupleType(checked_name(name), key, data))
        if known in LATER_TYPES and (known.key, known.data) != (key, data):
            known = TupleType(name, key, data)  # An application's own, which keeps the name.
        if (known.key, known.data) != (key, data):
            raise DataError(
                f"the type {known.name!r} already has {known.key} keys and {known.data} data"
            )
        self._types = TypeTable([*self._types.values(), known])
        return known

    def _triple(self, triple: object) -> tuple[Any, ...]:
        if not isinstance(triple, list) or len(triple) != 4:
            return self._bare(triple)
        if (link := self._bare(triple[:3]))[0] != "Pointer" or not isinstance(triple[3], list):
            raise DataError(
                f"a triple is [type, key, data], not {describe(triple)}; "
                "only a Pointer has a fourth item, which lists its own triples"
            )
        return *link, [*map(self._bare, triple[3])]

    def _bare(self, triple: object) -> tuple[str, Any, Any]:
        if not isinstance(triple, list) or len(triple) != 3:
            raise DataError(f"a triple is [type, key, data], not {describe(triple)}")
        name, key_kind, data_kind = self._types.require(triple[0])
        key = self._value(triple[1], key_kind, "key", name)
        return name, key, self._value(triple[2], data_kind, "data", name)

    def _value(self, value: Any, kind: Kind, place: str, type_name: str) -> Any:
        traits = KINDS[kind]
        if type(value) in traits.json_classes:
            if kind == "string":
                return checked_text(self._storable(value))
            if kind == "pointer":
                return self._name(value)
            try:
                decoded = traits.from_json(value)
            except ValueError:
                pass
            else:
                return traits.normalise(decoded)
        elif kind == "pointer" and isinstance(value, dict) and value.keys() == {"id"}:
            return _handle(value["id"])
        raise DataError(
            f"the {place} of a {type_name} triple is {traits.in_json}, not {describe(value)}"
        )

    def _name(self, name: object) -> str:
        if isinstance(name, str) and name:
            name = self._prefix + self._storable(name)
        return checked_name(name)

    def _storable(self, text: str) -> str:
        stored = storable_text(text)
        self._mended |= stored != text
        return stored


def _parse(line: str) -> dict[str, Any]:
    if len(line) > MAX_LINE_BYTES:
        raise DataError(f"a line has at most {MAX_LINE_BYTES:,} bytes")
    try:
        # Files that were joined together have a byte-order mark at each seam.
        entry = _decode(line.lstrip("\ufeff").rstrip(_BLANK))
    except json.JSONDecodeError as error:
        raise DataError(
            f"not JSON at column {error.colno} ({error.msg}); each line holds one whole object"
        ) from None
    except RecursionError:
        raise DataError("the JSON is nested too deeply; an object needs six levels") from None
    except (ValueError, ArithmeticError):
        raise DataError("a number has too many digits") from None
    if not isinstance(entry, dict):
        raise DataError(f"each line holds one JSON object in braces, not {describe(entry)}")
    return entry


def _check_fields(entry: dict[str, Any], known: frozenset[str]) -> None:
    for field in entry:
        if field not in known:
            hint = did_you_mean(field, known) or f"; the fields are {', '.join(sorted(known))}"
            raise DataError(f"unknown field {describe(field)}{hint}")


def _handle(number: object) -> Handle:
    if type(number) is not int or not 0 <= number < 2**63:
        raise DataError(f'an "id" is a whole number from 0 to 2^63 - 1, not {describe(number)}')
    return Handle(number)


def jsonl_lines(items: Iterable[TupleType | Record]) -> Iterator[str]:
    for item in items:
        if isinstance(item, Record):
            name = item.name
            head = f'"id": {name.number}' if isinstance(name, Handle) else f'"name": {_quote(name)}'
            result = ', "result": true' if item.is_result else ""
            triples = ", ".join(f"[{', '.join(map(_json, triple))}]" for triple in item.triples)
            yield f'{{{head}{result}, "triples": [{triples}]}}\n'
        elif item not in BUILT_IN_TYPES:
            yield _quote({"type": item.name, "key": item.key, "data": item.data}) + "\n"


def _json(value: Any) -> str:
    if isinstance(value, str):
        return _quote(value)
    if isinstance(value, Handle):
        return f'{{"id": {value.number}}}'
    if isinstance(value, (list, tuple)):
        return f"[{', '.join(map(_json, value))}]"
    traits = KINDS[kind_of(value)]
    return f'"{traits.text(value)}"' if str in traits.json_classes else traits.text(value)
