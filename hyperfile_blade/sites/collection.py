from hyperfile_blade.postgres.session import Session


class Sites:
    def __init__(self, session: Session) -> None:
        self._session = session
