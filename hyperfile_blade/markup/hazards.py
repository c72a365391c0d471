"""A cheap proof that HTML parses in a moment and in little memory.

Time is at worst quadratic in tags and in attributes, so both must be few. Memory is linear but
for one rule: a formatting element that is left open is copied, with its attributes, into each
block that follows.
"""

import re

HARMLESS_BYTES = 100_000
_HARMLESS_TAGS = 5000
# Each byte of a copied tag costs up to 100 bytes of tree.
_HARMLESS_COPIED_BYTES = 2_000_000
# The second group is empty for a tag whose end only a real tokenizer could find.
_FORMATTING_TAG = re.compile(
    rb"<(a|b|big|code|em|font|i|nobr|s|small|strike|strong|tt|u)(?=[\s/>])"
    rb"""((?:[^<>"'=]++|="[^"<]*+"|='[^'<]*+'|=[^\s<>"']++(?=[ \n>]))*+>)?""",
    re.IGNORECASE,
)


def is_harmless(markup: bytes) -> bool:
    if len(markup) > HARMLESS_BYTES or (tags := markup.count(b"<")) > _HARMLESS_TAGS:
        return False
    if tags * len(markup) <= _HARMLESS_COPIED_BYTES:
        return True
    link = others = 0
    # The parser keeps one link open, and three of any other tag that is spelled alike.
    for name, rest in set(_FORMATTING_TAG.findall(markup)):
        if not rest:
            return False
        if name in b"aA":
            link = max(link, len(rest))
        else:
            others += 3 * (len(rest) + 2)
    return tags * (link + others) <= _HARMLESS_COPIED_BYTES
