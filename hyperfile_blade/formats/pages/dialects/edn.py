"""Reads EDN, the syntax of Logseq's settings."""

import re
from typing import Any

_EDN_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*+"|;[^\n]*|#_|[\[\]{}()]|[^\s,;"\[\]{}()#]+', re.S)


def load_edn(text: str) -> Any:
    """Maps, lists and strings, which is all that the settings here need."""
    open_lists: list[list[Any]] = [[]]
    is_map: list[bool] = []
    for found in _EDN_TOKEN.finditer(text):
        token = found[0]
        if token in "[{(":
            is_map.append(token == "{" and text[found.start() - 1 : found.start()] != "#")
            open_lists.append([])
            continue
        if token[0] == ";":
            continue
        value: Any = token.strip('"') if token[0] == '"' else token.removeprefix(":")
        if token in "]})":
            if not is_map:
                raise ValueError(f"a {token} closes nothing")
            value = open_lists.pop()
            if is_map.pop():
                pairs = zip(value[::2], value[1::2], strict=False)
                value = {key: item for key, item in pairs if isinstance(key, str)}
        if open_lists[-1][-1:] == ["#_"]:
            open_lists[-1].pop()
        else:
            open_lists[-1].append(None if token == "nil" else value)
    if is_map:
        raise ValueError("a bracket is never closed")
    return next(iter(open_lists[0]), None)
