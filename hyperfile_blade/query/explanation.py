"""What `explain` reports."""

from dataclasses import dataclass
from typing import Any

from hyperfile_blade.backends.arguments import Arguments
from hyperfile_blade.backends.sql.backend import Assumptions
from hyperfile_blade.backends.sql.compiler import Variant
from hyperfile_blade.query.plan_cache import Prepared
from hyperfile_blade.query.planner import Choice


@dataclass(frozen=True)
class Explanation:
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


def explain(
    prepared: Prepared, arguments: Arguments, choice: Choice, variant: Variant, why_none: list[str]
) -> Explanation:
    if prepared.why_not_sql and choice.engine == "memory":
        return Explanation(choice.engine, choice.reason, sql=None)
    template = prepared.sql.template(variant, Assumptions())
    return Explanation(
        choice.engine,
        choice.reason,
        template.sql,
        template.values(arguments),
        index=", ".join(dict.fromkeys(it.name for it in choice.shortcuts)) or None,
        index_reason="; ".join(dict.fromkeys(it.reason for it in choice.shortcuts) or why_none),
    )


def _shown(value: Any) -> str:
    text = repr(value) if isinstance(value, str | bytes) else str(value)
    return text if len(text) <= 200 else f"{text[:197]}..."
