"""Bounds on a query, so that a mistake is refused at once instead of exhausting something."""

MAX_LENGTH = 100_000
MAX_NESTING = 50
MAX_TERMS = 1_000
MAX_REPEAT = 1_000
MAX_UNROLLED = 10_000

# A mark is an object at one step of a set filter. With up to this many steps, a search takes memory
# in proportion to the database. With more, its limit depends on what holds the marks.
FEW_STEPS = 24
MAX_MARKS_ON_DISK = 50_000_000
MAX_MARKS_HASHED = 5_000_000
MAX_MARKS_WITH_VALUES = 2_000_000
MAX_MARK_BYTES = 2**29


def too_many_marks(most: int, way_out: str = "use *") -> str:
    return (
        f"a set filter of more than {FEW_STEPS} steps may visit {most:,} objects here, counting "
        f"each at every step; lower the repeat counts, start from fewer objects, or {way_out}"
    )
