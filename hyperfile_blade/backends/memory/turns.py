"""Who may use a cache's contents: one thread to change them, and any number to search them."""

import threading


class Turn:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holder: int | None = None
        self._searchers: set[int] = set()
        self._search_ended = threading.Condition()

    def take(self, seconds: float) -> bool:
        if is_taken := self._lock.acquire(timeout=seconds):
            self._holder = threading.get_ident()
        return is_taken

    def step_aside(self) -> None:
        """Others may add and drop entries from now on, but patch none until this thread leaves.

        It must not wait for the database meanwhile.
        """
        with self._search_ended:
            self._searchers.add(threading.get_ident())
        self._release()

    def wait_for_searchers(self, seconds: float) -> bool:
        with self._search_ended:
            return self._search_ended.wait_for(lambda: not self._searchers, seconds)

    def leave(self) -> None:
        with self._search_ended:
            self._searchers.discard(threading.get_ident())
            self._search_ended.notify_all()
        self._release()

    def _release(self) -> None:
        if self._holder == threading.get_ident():
            self._holder = None
            self._lock.release()
