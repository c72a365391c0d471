"""Compares the summaries of links with the links, for `hyperfile check`."""

from hyperfile_blade.ace import catalogue, pointers_view, summary_locks
from hyperfile_blade.ace.catalogue import Entry
from hyperfile_blade.postgres.session import Session

_COVERED = """
SELECT here.object AS source, there.object AS target
FROM hyperfile.summary_members here
JOIN hyperfile.summary_blocks b ON (b.summary, b.source_cluster) = ($1, here.cluster)
JOIN hyperfile.summary_members there ON (there.summary, there.cluster) = ($1, b.target_cluster)
WHERE here.summary = $1
"""
_LINKS = "SELECT object AS source, target FROM hyperfile.pointers WHERE attribute = $2"
_STORED = "SELECT source, target FROM hyperfile.summary_{} WHERE summary = $1"
_GHOSTS = """
FROM hyperfile.summary_members m
WHERE summary = $1 AND NOT EXISTS (SELECT FROM hyperfile.objects o WHERE o.id = m.object)
"""
_DOUBLED = f"""
SELECT object AS source, target FROM hyperfile.pointer_triples WHERE attribute = $2
INTERSECT ({_COVERED})
"""
_PARAMETERS = "WITH given AS (SELECT $1::integer, $2::integer) "


def check(session: Session, *, repair: bool) -> list[str]:
    """One sentence for each disagreement. Summaries of tables are snapshots, and have none."""
    entries = [entry for entry in catalogue.entries(session).values() if entry.attribute]
    if repair and entries:
        summary_locks.lock_writers(session)
    problems = []
    if any(entry.packed for entry in entries) and not pointers_view.reads_packed_links(session):
        problems.append("The view hyperfile.pointers leaves out packed links.")
        if not repair:
            return problems
        session.execute("SELECT hyperfile.define_pointers(true)")
    # A packed summary comes first, because it is what the others are compared with.
    for entry in sorted(entries, key=lambda entry: not entry.packed):
        with session.without_jit():
            found = _check_summary(session, entry, repair)
        problems += [
            f"The summary {entry.name!r} has {count:,} {what}."
            for what, count in found.items()
            if count
        ]
    return problems


def _check_summary(session: Session, entry: Entry, repair: bool) -> dict[str, int]:
    def count(rows: str) -> int:
        sql = f"{_PARAMETERS} SELECT count(*) FROM ({rows}) r"
        return int(session.rows(sql, entry.id, entry.attribute, prepare=False)[0][0])

    def mend(sql: str, wrong: int) -> None:
        if repair and wrong:
            session.execute(_PARAMETERS + sql, entry.id, entry.attribute)

    ghosts = count(f"SELECT {_GHOSTS}")
    mend(f"DELETE {_GHOSTS}", ghosts)
    found = {"members that are not objects": ghosts}
    if entry.packed:
        found["packed links that also have a row"] = doubled = count(_DOUBLED)
        absorb = "hyperfile.ace_absorb($1, $2, array_agg(source), array_agg(target))"
        mend(f"SELECT {absorb} FROM ({_DOUBLED}) r", doubled)
    for kind, wanted in _wanted_exceptions(entry).items():
        stored, table = _STORED.format(kind), f"hyperfile.summary_{kind}"
        extra, missing = f"({stored}) EXCEPT ({wanted})", f"({wanted}) EXCEPT ({stored})"
        found[f"{kind} links too many"] = wrong = count(extra)
        mend(
            f"DELETE FROM {table} t USING ({extra}) r "
            "WHERE (t.source, t.summary, t.target) = (r.source, $1, r.target)",
            wrong,
        )
        if not entry.packed:
            found[f"{kind} links too few"] = wrong = count(missing)
            add = f"INSERT INTO {table} (source, target, summary) SELECT *, $1 FROM ({missing}) r"
            mend(add, wrong)
    return found


def _wanted_exceptions(entry: Entry) -> dict[str, str]:
    if entry.packed:
        # It is the only record of its links, so all that can be asked is that it makes sense.
        return {"inclusive": f"{_LINKS} AND false", "exclusive": _COVERED}
    return {
        "inclusive": f"({_LINKS}) EXCEPT ({_COVERED})",
        "exclusive": f"({_COVERED}) EXCEPT ({_LINKS})",
    }
