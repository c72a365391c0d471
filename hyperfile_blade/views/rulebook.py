from hyperfile_blade.engines.demand import Demand
from hyperfile_blade.postgres.session import Session


class Rulebook:
    def __init__(self, session: Session) -> None:
        self._session = session

    def _derive(self, demand: Demand) -> bool:
        raise NotImplementedError
