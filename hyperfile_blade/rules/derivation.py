"""Fires the rules that one query needs, and all that those need in turn, within a budget."""

from collections.abc import Callable, Collection, Generator, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, TypeVar

from hyperfile_blade.backends.deadline import Deadline
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.rules import ledger
from hyperfile_blade.rules.errors import BudgetError, NotMaterialisedError
from hyperfile_blade.rules.language.model import IS, OBJECT, Attribute, Rule
from hyperfile_blade.rules.language.schema import realm_of
from hyperfile_blade.rules.realms import Loaded, attribute_ids
from hyperfile_blade.rules.www import addresses, pages
from hyperfile_blade.rules.www.loader import BrokenLinks, Loader
from hyperfile_blade.rules.www.reader import Reader

# A generator that yields the work that must be done before it can go on.
Work = Generator["Work", None, None]
_Result = TypeVar("_Result")
Job = Callable[["Derivation"], Generator[Work, None, _Result]]
# Applies a rule to some firings, by anchor. It asks the derivation for what it reads in turn.
Fire = Callable[["Derivation", Rule, dict[int, int]], Work]

_NOT_YET_NAMED = """
SELECT count(*) FROM unnest($1::text[]) given (name)
WHERE NOT EXISTS (SELECT FROM hyperfile.objects o WHERE o.name = given.name OFFSET 0)
"""


class MissingError(Exception):
    """Raised where a job that may not write would have to. It says what is missing."""


class DownloadNeededError(Exception):
    """Raised where a job would wait for the network, which it must not do under the lock."""

    def __init__(self, urls: list[str]) -> None:
        self.urls = urls


class Derivation:
    def __init__(
        self, session: Session, loader: Loader, loaded: Loaded, deadline: Deadline, fire: Fire
    ) -> None:
        self.session, self.loaded, self.deadline = session, loaded, deadline
        self.may_write = self.may_fetch = False
        self.firings = 0
        # Once a list: each step is undone alone, and these are the firings begun since.
        self.kept: list[int] | None = None
        self._loader, self._apply = loader, fire
        self._attribute_ids = dict(loaded.attribute_ids)
        self._roots: dict[int, pages.Root] = {}
        self.reader = Reader(deadline)
        self._broken = BrokenLinks(loaded.limits.broken_links)
        self._spent = {"vertices": 0, "rounds": 0, "pages": 0}

    def drive(self, job: Job[_Result]) -> _Result:
        """Between two steps of a job, every firing that has begun is complete."""
        steps = job(self)
        while True:
            with self._step():
                try:
                    work = next(steps)
                except StopIteration as finished:
                    if self.may_write:
                        self._finish(self.catch_up())
                    result: _Result = finished.value
                    return result
                self._finish(work)
                self._finish(self.catch_up())

    def resume(self, loaded: Loaded) -> None:
        """Forget what was read before the lock was last given up."""
        self.loaded, self._attribute_ids, self._roots = loaded, dict(loaded.attribute_ids), {}

    def download(self, urls: list[str]) -> None:
        self._loader.download(urls, self.loaded.limits, self.deadline, self._broken, self.reader)

    def close(self) -> None:
        self.reader.close()

    def need(self, rules: Iterable[Rule], among: Collection[int] | None) -> Work:
        """Fire the rules for those of these objects, or of all, that are their anchors."""
        for rule in rules if among is None or len(among) else ():
            anchors = self.unfired(rule, among, None if self.may_write else 1)
            if anchors and not self.may_write:
                realm = realm_of(rule.name)
                raise MissingError(
                    f"the edge {rule.primary} of the realm {realm} needs materialising"
                )
            if anchors:
                firings = ledger.begin(self.session, self.loaded.rule_ids[rule], anchors)
                read = self.class_read(rule)
                ledger.note_reads(self.session, [(f, a, read, False) for a, f in firings.items()])
                self.firings += len(firings)
                if self.kept is not None:
                    self.kept += firings.values()
                yield self._fire(rule, firings)

    def complete(self, rules: Iterable[Rule]) -> Work:
        """Fire the rules for every anchor, including those that other rules have yet to create."""
        ordered, before = self.loaded.program.with_anchors(rules), None
        while before != self.firings:
            before = self.firings
            yield from self.need(ordered, None)

    def settle(self) -> Work:
        """Give their edges back to the withdrawn vertices that somebody has kept."""
        if not ledger.is_owing(self.session):
            return
        if not self.may_write:
            raise MissingError("derived vertices whose sources have changed need materialising")
        before = None
        while before != self.firings:
            before, owed = self.firings, ledger.owed(self.session)
            for rule in self.loaded.program.rules:
                yield from self.need([rule], set(owed.get(rule.name, ())))
        ledger.forget_owed(self.session)

    def catch_up(self) -> Work:
        """Fire again what read an edge that has grown since, until no edge grows."""
        rules = {number: rule for rule, number in self.loaded.rule_ids.items()}
        while behind := ledger.take_behind(self.session):
            for number, firings in behind.items():
                yield self._fire(rules[number], firings)

    def unfired(
        self, rule: Rule, among: Collection[int] | None, limit: int | None = None
    ) -> list[int]:
        anchor_class = self.attribute_id(IS), rule.anchor_class
        return ledger.unfired(self.session, self.loaded.rule_ids[rule], anchor_class, among, limit)

    def class_read(self, rule: Rule) -> int:
        """The attribute that says whether an object is one of the rule's anchors."""
        return ledger.EXISTENCE if rule.anchor_class == OBJECT else self.attribute_id(IS)

    def attribute_id(self, attribute: Attribute) -> int:
        if attribute not in self._attribute_ids:
            self._attribute_ids |= attribute_ids(self.session, [attribute])
        return self._attribute_ids[attribute]

    def pages_at(self, urls: Iterable[str]) -> dict[str, int]:
        """The page or fragment for each valid URL. Those that are not stored yet are loaded."""
        names = {url: name for url in urls if (name := self._broken.name_of(url))}
        names = pages.stored_names(self.session, names)
        wanted = {*names.values(), *map(addresses.without_fragment, names.values())}
        found = pages.stored(self.session, wanted)
        if missing := sorted(wanted - found.keys()):
            if not self.may_fetch:
                if self.may_write:
                    raise NotMaterialisedError(f"the page {missing[0]} has not been loaded")
                raise MissingError(f"the page {missing[0]} needs loading")
            self.spend_pages(sum("#" not in url for url in missing))
            if self._loader.needs_network(missing, self._broken):
                raise DownloadNeededError(missing)
            self.download(missing)
            found |= self._loader.store(missing, self._broken)
            self._attribute_ids = dict(self.loaded.attribute_ids)  # Pages may bring new ones.
        return {url: found[name] for url, name in names.items()}

    def roots_of(self, ids: Iterable[int]) -> dict[int, pages.Root]:
        wanted = set(ids)
        pages.add_roots(self.session, wanted, self._roots)
        return {page: self._roots[page] for page in wanted}

    def spend_pages(self, count: int) -> None:
        self._spend("pages", count, "rules asked for")

    def spend_vertices(self, rule: Rule, names: list[str]) -> None:
        count = self.session.rows(_NOT_YET_NAMED, names, prepare=False)[0][0]
        self._spend("vertices", count, f"the rule {rule.name} went on creating vertices, to")

    def limit_length(self, rule: Rule, text: str) -> None:
        if len(text) > max(self.loaded.limits.page_bytes, 1_000_000):
            raise BudgetError(
                f"the rule {rule.name} computed a string longer than any page may be; "
                "if it reads its own edge, bound it with a constraint"
            )

    @contextmanager
    def _step(self) -> Iterator[None]:
        """A download takes the budget back to where the rollback takes the store."""
        before = self.firings, dict(self._spent)
        if self.kept is None:
            before = 0, dict.fromkeys(self._spent, 0)
        try:
            with nullcontext() if self.kept is None else self.session.transaction():
                yield
        except DownloadNeededError:
            self.firings, self._spent = before
            raise

    def _fire(self, rule: Rule, firings: dict[int, int]) -> Work:
        self._spend("rounds", rule.invents, f"the rule {rule.name} went on firing, for")
        return self._apply(self, rule, firings)

    def _finish(self, work: Work) -> None:
        stack: list[Generator[Any, None, None]] = [work]
        while stack:
            self.deadline.check()
            if (first := next(stack[-1], None)) is None:
                stack.pop()
            else:
                stack.append(first)

    def _spend(self, what: str, amount: int, cause: str) -> None:
        self._spent[what] += amount
        limit = getattr(self.loaded.limits, what)
        if self._spent[what] > limit:
            raise BudgetError(
                f"{cause} more than the budget of {limit:,} {what} for one query, so nothing was "
                f"derived; bound the rules or the query, or run: hyperfile rules limits --{what} N"
            )
