"""The sandbox's side of reading pages: it parses them, and keeps the most recently used trees."""

from collections import OrderedDict
from collections.abc import Callable, Sequence
from typing import Any

import psutil

from hyperfile_blade.formats.markup.sandbox import Allowance, capped, is_sandboxed
from hyperfile_blade.rules.www import page_steps
from hyperfile_blade.rules.www.page_parser import Parsed, Source

_PARSED_BYTES = 20_000_000
# Even an empty tree reserves as much memory as this much markup would take.
_LEAST_BYTES = 50_000
# Small pages can have huge trees.
_PROCESS_BYTES = 1_000_000_000

_parsed: OrderedDict[int, Parsed] = OrderedDict()


def run_capped(allowance: Allowance, function: Callable[..., Any], *arguments: Any) -> Any:
    with capped(allowance):
        return function(*arguments)


def keep(key: int, source: Source) -> None:
    if is_sandboxed() and psutil.Process().memory_info().rss > _PROCESS_BYTES:
        clear()
    size = len(source.content) + sum(page.size + _LEAST_BYTES for page in list(_parsed.values()))
    while size > _PARSED_BYTES and _parsed:
        size -= _parsed.popitem(last=False)[1].size + _LEAST_BYTES
    _parsed[key] = Parsed(source)


def walk(key: int, step: str, starts: Sequence[page_steps.Start]) -> list[list[Any]] | None:
    """None if this page's tree is not kept."""
    if (page := _parsed.pop(key, None)) is None:
        return None
    _parsed[key] = page
    return page_steps.walk(page, step, starts)


def clear() -> None:
    _parsed.clear()
