"""The text and the links that a reader sees in a tree of HTML."""

import re

from selectolax.lexbor import LexborNode

_BLOCKS = (
    b"d(?:iv|[dtl]|etails)|t(?:[dhr]|able)|l(?:i|egend)|p(?:re)?|h(?:[1-6r]|eader)|ul|o(?:l|ption)"
    b"|b(?:r|lockquote|utton)|s(?:ection|ummary)|a(?:rticle|side|ddress)|nav|main"
    b"|f(?:ooter|orm|igure|igcaption)|c(?:aption|enter)"
)
BLOCK_NAME = re.compile(_BLOCKS.decode())
# Two spellings match faster than one that ignores case.
_BLOCK_TAG = re.compile(
    rb"<(?<![ \n]<)(?=/?+(?:%b|%b)(?:[\s/]|>(?!\n)))" % (_BLOCKS, _BLOCKS.upper())
)
_UNSEEN = ("script", "style", "noframes", "noembed")


def with_blocks_apart(markup: bytes) -> bytes:
    """A space before each block's tags parts its words from its neighbours'.

    Adding it to the markup costs far less than walking the tree.
    """
    return _BLOCK_TAG.sub(b" <", markup)


def links_and_text(region: LexborNode, unseen: tuple[str, ...] = ()) -> tuple[list[str], str]:
    """The URLs that a reader can follow from this element, and the text that they see.

    What they do not see is removed from the tree.
    """
    urls = [node.attrs.get("href") for node in region.css("a")]
    if None in urls:
        urls += (node.attrs.get("xlink:href") for node in region.css("svg a"))
    # Each search walks the whole tree, so all the rare elements share one.
    rare = region.css(",".join(("area", "frame", "iframe", *_UNSEEN, *unseen)))
    for node in reversed(rare):
        tag = node.tag
        if tag in ("area", "frame", "iframe"):
            urls.append(node.attrs.get("href" if tag == "area" else "src"))
        if node.mem_id != region.mem_id:
            node.decompose()
    return [url for url in urls if url], region.text()
