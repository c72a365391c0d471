"""Keeps a run of block quotes linear.

The parser's own rule first marks every line up to the next empty one, since any might continue a
quoted paragraph. Where each quote ends after a line or two, it marks the same lines again and
again.
"""

from markdown_it.rules_block import StateBlock, blockquote

_FIRST_WINDOW_LINES = 8


def windowed_blockquote(state: StateBlock, start: int, end: int, silent: bool) -> bool:
    """After a quote that ended early, shows the rule only as many lines as the next one needs."""
    if not blockquote(state, start, end, True):
        return False
    if silent:
        return True
    # Windows at every level would multiply the work of deeply nested quotes.
    ended_early: dict[int, bool] = state.env.setdefault("quote_ended_early", {})
    window = _FIRST_WINDOW_LINES if ended_early.get(state.level) else end
    first_token = len(state.tokens)
    while True:
        stop = min(start + window, end)
        blockquote(state, start, stop, False)
        if stop == end or state.line < stop:
            break
        del state.tokens[first_token:]
        window *= 4
    ended_early[state.level] = state.line < end and not state.isEmpty(state.line)
    return True
