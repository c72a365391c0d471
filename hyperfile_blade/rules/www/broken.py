"""Decides whether one query may go on without a page, and says so when it does."""

import logging

from hyperfile_blade.rules.errors import FetchError
from hyperfile_blade.rules.www import addresses

_LOG = logging.getLogger("hyperfile_blade.rules")


class BrokenLinks:
    def __init__(self, limit: int) -> None:
        self._limit, self._passed = limit, 0
        self._non_urls: set[str] = set()

    def pass_over(self, url: str, cause: FetchError) -> None:
        if self._passed >= self._limit:
            raise self._refusal(cause)
        self._passed += 1
        _LOG.warning("passed over the broken link %s: %s", url, cause)

    def name_of(self, url: str) -> str | None:
        """The name of the page at this URL. None for a string, such as mailto:x, that has none."""
        try:
            return addresses.normalised(url)
        except FetchError as cause:
            # These are not counted: nothing is stored for them, so each query meets them anew.
            if not self._limit:
                raise self._refusal(cause) from None
            if url not in self._non_urls:
                self._non_urls.add(url)
                _LOG.warning("passed over a broken link: %s", cause)
            return None

    def _refusal(self, cause: FetchError) -> FetchError:
        links = f"more than {self._limit:,} such links" if self._limit else "such links"
        return FetchError(f"{cause}; to pass over {links}: hyperfile rules limits --broken-links N")
