"""What `explain` reports."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Explanation:
    """The engine, index and SQL that a query would use, and why."""

    engine: str
    reason: str
    # None if the SQL engine cannot run the query. `parameters` fill $1, $2 and so on.
    sql: str | None
    parameters: tuple[Any, ...] = ()
    index: str | None = None
    index_reason: str = ""

    def __str__(self) -> str:
        lines = [f"engine: {self.engine} ({self.reason})"]
        lines.append(
            f"index: {self.index or 'none'}" + f" ({self.index_reason})" * bool(self.index_reason)
        )
        if self.sql is not None:
            heading = "SQL:" if self.engine == "sql" else "SQL that the other engine would run:"
            lines += [heading, self.sql]
            lines += [f"-- ${n} = {_shown(value)}" for n, value in enumerate(self.parameters, 1)]
        return "\n".join(lines)


def _shown(value: Any) -> str:
    text = repr(value) if isinstance(value, str | bytes) else str(value)
    return text if len(text) <= 200 else f"{text[:197]}..."
