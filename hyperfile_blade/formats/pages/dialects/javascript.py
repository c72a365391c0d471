"""Finds the literal settings in a JavaScript configuration file, which is never run."""

import re
from typing import NamedTuple

_STRING = r"""'(?:[^'\\\n]|\\.)*+'|"(?:[^"\\\n]|\\.)*+"|`[^`]*+`"""
_TOKEN = re.compile(rf"//[^\n]*|/\*.*?(?:\*/|\Z)|{_STRING}|[\w$]+|[^\s]", re.S)


class Literal(NamedTuple):
    """An object's plain values. `label` is its key, or else the string before it in a list."""

    label: str
    values: dict[str, list[str]]

    def get(self, key: str, default: str = "") -> str:
        return self.values.get(key, [default])[0]


def literals(source: str) -> list[Literal]:
    """Every object in the file, and first the constants that are declared outside any."""
    found = [Literal("", {})]
    enclosing: list[tuple[Literal, str, int]] = []
    current, key, brackets, before, last_string = found[0], "", 0, "", ""
    for token in _TOKEN.findall(source):
        if token.startswith(("//", "/*")):
            continue
        is_string = len(token) > 1 and token[0] in "'\"`"
        if token == "{":
            enclosing.append((current, key, brackets))
            current, key, brackets = Literal(key if before == ":" else last_string, {}), "", 0
            found.append(current)
        elif token == "}" and enclosing:
            current, key, brackets = enclosing.pop()
            last_string = ""
        elif token in (":", "=") and not key:
            key = before.strip("'\"")
        elif token in ("[", "]", "(", ")"):
            brackets = max(0, brackets + (1 if token in "[(" else -1))
        elif token in (";", "const", "let", "var") or (token == "," and not brackets):
            key, last_string = "", ""
        elif is_string:
            last_string = token[1:-1]
            if key and "${" not in token:
                current.values.setdefault(key, []).append(last_string)
        elif key and before == ":" and (token in ("true", "false") or token in found[0].values):
            current.values[key] = found[0].values.get(token, [token])[-1:]
        before = token
    return found
