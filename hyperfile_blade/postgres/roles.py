"""Gives PostgreSQL roles their access."""

from typing import Literal

from hyperfile_blade.postgres.session import Session
from hyperfile_blade.values import checked_text

Access = Literal["none", "read", "write", "derive"]


def grant(session: Session, role: str, access: Access) -> None:
    with session.atomic():
        session.execute(
            "SELECT hyperfile.grant_access($1, $2)", checked_text(role), checked_text(access)
        )
