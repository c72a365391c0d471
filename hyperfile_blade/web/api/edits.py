"""The changes that `--write` allows."""

import base64
import binascii
from typing import Any

import hyperfile_blade as hf
from hyperfile_blade.web.calls import ApiCall


def create(call: ApiCall) -> dict[str, Any]:
    title = call.text("title", "")
    triples = [("String", "title", title)] if title else []
    return {"object": call.db.create(call.text("name", "") or None, triples)}


def add(call: ApiCall) -> dict[str, Any]:
    owner, type_name = call.object(), call.text("type")
    given = {"type": type_name, "key": _field(call, "key"), "data": _field(call, "data")}
    try:
        # HIL's literal triple reads each text as the kind that the type asks for.
        (triple,) = call.db.query("(:type, :key, :data)", given).triples()
    except hf.QueryError as error:
        raise hf.DataError(error.reason.replace("the parameter :", "the ", 1)) from None
    return {"changed": call.db.add(owner, triple)}


def remove(call: ApiCall) -> dict[str, Any]:
    owner = call.object()
    return {"changed": call.db.remove(owner, call.db.catalogue.triple(owner, call.text("handle")))}


def _field(call: ApiCall, name: str) -> Any:
    match call.arguments.get(name):
        case {"id": int(number)}:
            return call.db.get(number)
        case {"base64": str(content)}:
            try:
                return base64.b64decode(content, validate=True)
            except (binascii.Error, ValueError):
                raise hf.DataError(f"the {name} is not valid base64") from None
    return hf.Untyped(call.text(name))
