"""Bounds on a query, so that a mistake is refused at once instead of exhausting something."""

MAX_LENGTH = 100_000
MAX_NESTING = 50
MAX_TERMS = 1_000
MAX_REPEAT = 1_000
MAX_UNROLLED = 10_000
