"""A cheap proof that HTML parses in a moment and in little memory.

Time is at worst quadratic in tags and in attributes, so both must be few. Memory is linear but
for one rule: a formatting element that is left open is copied, with its attributes, into each
block that follows.
"""

import re

HARMLESS_BYTES = 100_000
_HARMLESS_TAGS = 5000
_HARMLESS_TREE_BYTES = 200_000_000
# At least the size of an element or an attribute in the tree. Two bytes of markup can make one.
_NODE_BYTES = 200
_ATTRIBUTE = re.compile(rb"""[^\s/>=]++(?:="[^"]*+"|='[^']*+')?""")
# The second group is empty for a tag whose end only a real tokenizer could find.
_FORMATTING_TAG = re.compile(
    rb"<(?!/)((?i:a|b(?:ig)?|code|em|font|i|nobr|s(?:mall|trike|trong)?|tt|u))(?=[\s/>])"
    rb"""((?:[^<>"'=]++|="[^"<]*+"|='[^'<]*+'|=[^\s<>"']++(?=[ \n>]))*+>)?"""
)


def is_harmless(markup: bytes) -> bool:
    if len(markup) > HARMLESS_BYTES or (tags := markup.count(b"<")) > _HARMLESS_TAGS:
        return False
    if tags * len(markup) * _NODE_BYTES // 2 <= _HARMLESS_TREE_BYTES:
        return True
    link = others = 0
    # The parser keeps one link open, and three of any other tag that is spelled alike.
    for name, rest in set(_FORMATTING_TAG.findall(markup)):
        if not rest:
            return False
        if name in b"aA":
            link = max(link, len(rest) * _NODE_BYTES // 2)
        else:
            others += 3 * (len(rest) + (1 + len(_ATTRIBUTE.findall(rest))) * _NODE_BYTES)
    return tags * (link + others) <= _HARMLESS_TREE_BYTES
