"""Names made safe and short enough for a picture."""

import html
import re
import unicodedata

# XML forbids most of these even when escaped, and the rest would break a line.
_UNWRITABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")
_BREAK_AFTER = " /_-"


def writable(text: str) -> str:
    return _UNWRITABLE.sub("\ufffd", text)


def xml_text(text: str) -> str:
    return html.escape(writable(text))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def wrap(text: str, ems: float, most_lines: int) -> list[str]:
    """Lines of at most this width, the last ending in an ellipsis if the text does not fit."""
    lines: list[str] = []
    while text and len(lines) < most_lines:
        length = _fitting_length(text, ems)
        if length < len(text) and len(lines) == most_lines - 1:
            return [*lines, text[: _fitting_length(text, ems - 1)].rstrip(", ") + "…"]
        if length < len(text):
            # Prefer a space, unless that wastes most of the line.
            breaks = (
                text.rfind(mark, length // 3, length + (mark == " ")) for mark in _BREAK_AFTER
            )
            length = next((place + 1 for place in breaks if place > 0), length)
        lines.append(text[:length].rstrip())
        text = text[length:].lstrip()
    return lines


def text_width(text: str) -> float:
    """In ems."""
    return sum(map(_width, text))


def _fitting_length(text: str, ems: float) -> int:
    for length, character in enumerate(text):
        ems -= _width(character)
        if ems < 0:
            return max(1, length)
    return len(text)


def _width(character: str) -> float:
    """A generous guess for Helvetica, in ems. Only the viewer has the font to measure."""
    if unicodedata.combining(character):
        return 0
    if unicodedata.east_asian_width(character) in "WF" or character in "mwMW@%…":
        return 1
    if character in " .,:;/()*'!|-fijlrtI":
        return 0.33
    return 0.74 if character.isupper() else 0.57
