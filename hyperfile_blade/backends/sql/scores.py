"""`score` in SQL. sql/store/scores.sql computes it for all objects at once."""

from hyperfile_blade.backends.sql.columns import Columns
from hyperfile_blade.backends.sql.values import Values
from hyperfile_blade.hil.clauses import Call
from hyperfile_blade.hil.text_tests import scoring


def scored(columns: Columns, call: Call) -> str:
    """The name of a CTE with `object` and `score`, for the objects that have any of the words."""
    key, words = map(columns.statement.value, scoring(call))
    rows = f"SELECT * FROM hyperfile.scores({key}, {words})"
    return columns.compiler.shared("scored", "object, score", rows)


def score(columns: Columns, call: Call) -> Values:
    """A row finds its score by binary search, because a CTE has no index."""
    in_order = f"(TABLE {scored(columns, call)} ORDER BY object) s"
    gathered = f"SELECT array_agg(object), array_agg(score) FROM {in_order}"
    arrays = columns.compiler.shared("scores", "objects, scores", gathered)
    objects, scores = (f"(SELECT {name} FROM {arrays})" for name in ("objects", "scores"))
    it = columns.cell(call.subject, "pointer")
    place = f"width_bucket({it}, {objects})"
    found = f"WHEN {objects}[{place}] = {it} THEN {scores}[{place}]::numeric"
    return Values({"numeric": f"(CASE {found} WHEN {it} IS NOT NULL THEN 0 END)"})
