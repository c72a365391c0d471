"""Loads pages from files and over HTTP, for rules and for the user."""

import logging
import mimetypes
import os
import stat
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from email.utils import formatdate
from pathlib import Path

import httpx

from hyperfile_blade.backends.deadline import Deadline
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.rules.errors import BrokenLinkError, FetchError
from hyperfile_blade.rules.reports import Fetched, RuleLimits
from hyperfile_blade.rules.www import addresses, pages
from hyperfile_blade.rules.www.client import Client, Hosts, too_large
from hyperfile_blade.rules.www.reader import Reader
from hyperfile_blade.rules.www.spool import Spool
from hyperfile_blade.rules.www.transport import Reply
from hyperfile_blade.values import Object

_LOG = logging.getLogger("hyperfile_blade.rules")
_MAX_FAILURES = 5


class BrokenLinks:
    """Decides whether one query may go on without a page, and says so when it does."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._non_urls: set[str] = set()
        # What to store for each link that was passed over.
        self.pages: dict[str, pages.Triples] = {}

    def pass_over(self, url: str, cause: FetchError) -> None:
        if len(self.pages) >= self._limit:
            raise self._refusal(cause)
        self.pages[url] = pages.triples_of_broken(url, str(cause))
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


class Loader:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._hosts = Hosts()
        # What rules have downloaded in a transaction that may yet be rolled back.
        self._spare = Spool()

    def allowed(self) -> list[str]:
        rows = self._session.rows("SELECT place FROM hyperfile.allowed_places ORDER BY place")
        return [row[0] for row in rows]

    def needs_network(self, urls: list[str], broken: BrokenLinks) -> bool:
        return any(addresses.local_path(url) is None for url in self._lacking(urls, broken))

    def download(
        self,
        urls: list[str],
        limits: RuleLimits,
        deadline: Deadline,
        broken: BrokenLinks,
        reader: Reader,
    ) -> None:
        """Get these pages ready for `store`. All are tried before a failure is raised."""
        if not (lacking := self._lacking(urls, broken)):
            return
        places, failures = self.allowed(), []

        def require_allowed(url: str) -> None:
            addresses.require_allowed(url, places)

        with closing(Client(self._hosts, limits, deadline)) as client:
            for url in lacking:
                deadline.check()
                try:
                    with _naming(url):
                        require_allowed(url)
                        try:
                            reply = _get(client, url, require_allowed, {}, limits)
                            self._spare.put(url, pages.triples_of(url, reply, reader))
                        except BrokenLinkError as error:
                            broken.pass_over(url, error)
                except FetchError as error:
                    failures.append(error)
                # A host that is down would otherwise be waited for once for each of its pages.
                if len(failures) >= _MAX_FAILURES:
                    break
        if failures:
            more = f" ({len(failures) - 1} more failed too)" if failures[1:] else ""
            raise FetchError(f"{failures[0]}{more}")

    def store(self, urls: list[str], broken: BrokenLinks) -> dict[str, int]:
        """Store these new pages and fragments."""
        whole = [url for url in urls if "#" not in url]
        found = pages.add(
            self._session, whole, lambda url: broken.pages.get(url) or self._spare[url]
        )
        return found | pages.add_fragments(self._session, [url for url in urls if "#" in url])

    def save_spare(self) -> int:
        """Counts the pages that were new."""
        if not self._spare:
            return 0
        with self._session.transaction():
            known = pages.stored(self._session, self._spare)
            new = [url for url in self._spare if url not in known]
            pages.add(self._session, new, self._spare.__getitem__)
        if not self._session.in_transaction:
            self.forget_spare()
        return len(new)

    def forget_spare(self) -> None:
        self._spare = Spool()

    def fetch(self, url: str, limits: RuleLimits, deadline: Deadline) -> Fetched:
        """Load or refresh a page that the user names, which allows its host for this once."""
        session = self._session
        url = pages.stored_names(session, {url: addresses.normalised(url)})[url]
        whole = addresses.without_fragment(url)
        places = self.allowed()
        if not addresses.local_path(whole):
            host, port = addresses.host_and_port(whole)
            places += [f"{host}:{port}", *([f"{host}:443"] if port == 80 else [])]

        def require_allowed(location: str) -> None:
            addresses.require_allowed(location, places)

        self._spare.discard(whole)
        known = pages.conditional_headers(session, whole)
        with _naming(whole), closing(Client(self._hosts, limits, deadline)) as client:
            reply = _get(client, whole, require_allowed, known, limits)
            with closing(Reader(deadline)) as reader:
                triples = None if reply.status == 304 else pages.triples_of(whole, reply, reader)
        with session.transaction():
            fetched = pages.replace(session, whole, triples)
            if url == whole:
                return fetched
            return Fetched(Object(pages.add_fragments(session, [url])[url], url), fetched.outcome)

    def _lacking(self, urls: list[str], broken: BrokenLinks) -> list[str]:
        return [u for u in urls if "#" not in u and u not in self._spare and u not in broken.pages]


@contextmanager
def _naming(url: str) -> Iterator[None]:
    try:
        yield
    except FetchError as error:
        raise FetchError(f"cannot load {url}: {str(error).replace(f'{url} is', 'it is')}") from None


def _get(
    client: Client,
    url: str,
    require_allowed: Callable[[str], None],
    known: Mapping[str, dict[str, str]],
    limits: RuleLimits,
) -> Reply:
    path = addresses.local_path(url)
    if path is None:
        return client.get(addresses.normalised(url), require_allowed, known)
    try:
        return _read(url, path, limits.page_bytes)
    except (FileNotFoundError, NotADirectoryError) as error:
        raise BrokenLinkError(error.strerror or str(error)) from None
    except OSError as error:
        raise FetchError(error.strerror or str(error)) from None


def _read(url: str, path: Path, most: int) -> Reply:
    # Opening a pipe or a device could wait for ever.
    if not stat.S_ISREG(path.stat().st_mode):
        raise FetchError("it is not a regular file")
    with path.open("rb") as file:
        status = os.fstat(file.fileno())
        if status.st_size > most:
            raise too_large(most)
        content = file.read(status.st_size)
    headers = {"last-modified": formatdate(status.st_mtime, usegmt=True)}
    if media_type := mimetypes.guess_type(path.name)[0]:
        headers["content-type"] = media_type
    return Reply(url, 200, httpx.Headers(headers), content)
