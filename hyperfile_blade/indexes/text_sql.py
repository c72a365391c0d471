"""A selector through a text index.

Its SQL names the key and not the index, and reads the texts if it finds none. So it stays right
when the index is dropped, or built again in another language.
"""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass

from hyperfile_blade.backends.arguments import Arguments
from hyperfile_blade.backends.memory.cache_keys import text_tests_of
from hyperfile_blade.backends.sql.conditions import Matcher
from hyperfile_blade.hil.plan import Plan
from hyperfile_blade.hil.text_tests import TextTest
from hyperfile_blade.indexes import texts
from hyperfile_blade.postgres.builder import both
from hyperfile_blade.postgres.session import Session

# Listing all that pass beats testing objects one by one from about a twentieth of the store on. An
# object takes some 50 bytes. A pattern is cheaper to test, and its listing dearer.
_BYTES_PER_TEST = {"words": 1_000, "pattern": 250}
_A_LISTING_SECONDS = 0.01
# A view's reader may have no right but to the view, and functions run with the reader's rights.
_MAY_READ = (
    "has_schema_privilege('hyperfile', 'USAGE') "
    "AND has_table_privilege('hyperfile.text_entries'::regclass, 'SELECT') "
    "AND has_table_privilege('hyperfile.value_triples'::regclass, 'SELECT')"
)
_CATALOGUE = f"SELECT key, EXISTS ({texts.TRIGRAM_INDEXES}) FROM hyperfile.text_indexes i"


@dataclass(unsafe_hash=True)
class TextUse:
    test: TextTest
    name: str
    for_view: bool = False

    def __post_init__(self) -> None:
        self.part: Hashable = self.test.match
        self.source: Hashable = self.name
        self.seconds: float | None = _A_LISTING_SECONDS

    @property
    def reason(self) -> str:
        return f"it holds the {'trigrams' if self.test.is_pattern else 'words'} of those strings"

    def guard(self, matcher: Matcher) -> str:
        if not self.for_view:
            return "true"
        trigrams = f" AND EXISTS ({texts.TRIGRAM_INDEXES})" * self.test.is_pattern
        index = f"SELECT FROM hyperfile.text_indexes i WHERE i.key = {self._key(matcher)}{trigrams}"
        return f"(SELECT CASE WHEN {_MAY_READ} THEN EXISTS ({index}) ELSE false END)"

    def listing(self, matcher: Matcher) -> str:
        test, wanted = self.test, matcher.statement.value(self.test.wanted)
        function = "objects_with_pattern" if test.is_pattern else "objects_with_words"
        is_loose = test.operator in ("~*", "matches any")
        strings = f"{self._key(matcher)}, {self._type(matcher)}"
        return f"hyperfile.{function}({strings}, {wanted}, {is_loose})"

    def holds(self, matcher: Matcher, subject: str, plain: str, among: str | None) -> str:
        usable = self.guard(matcher) if self.for_view else f"{self._index(matcher)} IS NOT NULL"
        branches = [f"WHEN NOT (SELECT {usable}) THEN {plain}"]
        if among is not None:
            share = _BYTES_PER_TEST["pattern" if self.test.is_pattern else "words"]
            few = f"(SELECT pg_relation_size('hyperfile.objects') / {share})"
            branches.append(
                f"WHEN EXISTS (SELECT FROM {among} s OFFSET {few}) "
                f"THEN ({subject} IN (SELECT object FROM {self.listing(matcher)})) IS TRUE"
            )
        one = plain if self.test.is_pattern else self._entry_passes(matcher, subject)
        return f"CASE {' '.join(branches)} ELSE {one} END"

    def _entry_passes(self, matcher: Matcher, subject: str) -> str:
        key, words = self._key(matcher), matcher.statement.value(self.test.wanted)
        e, any_word = matcher.statement.alias("e"), self.test.operator == "matches any"
        attributes = (
            f"(SELECT hyperfile.string_attributes({key}, {self._type(matcher)}))::integer[]"
        )
        language = f"(SELECT hyperfile.key_language({key}))"
        wanted = f"(SELECT hyperfile.words_query({words}, {language}, {any_word}))"
        passes = (
            f"CASE WHEN {e}.counts IS NULL "
            f"THEN {e}.attribute = ANY({attributes}) AND {e}.words @@ {wanted} "
            f"ELSE hyperfile.counts_match({e}, {attributes}, {words}, {language}::text, "
            f"{any_word}) END"
        )
        filters = [f"{e}.object = {subject}", f"{e}.index = {self._index(matcher)}", passes]
        return f"EXISTS (SELECT FROM hyperfile.text_entries {e} WHERE {both(filters)} OFFSET 0)"

    def _index(self, matcher: Matcher) -> str:
        return f"(SELECT id FROM hyperfile.text_indexes WHERE key = {self._key(matcher)})"

    def _key(self, matcher: Matcher) -> str:
        assert self.test.key
        return matcher.statement.value(self.test.key)

    def _type(self, matcher: Matcher) -> str:
        return "NULL" if self.test.match.type is None else matcher.type_id(self.test.match.type)


def read_catalogue(session: Session) -> dict[str, bool]:
    """The keys that have an index, and whether it has trigrams."""
    return dict(session.rows(_CATALOGUE))


def is_served(catalogue: Mapping[str, bool], key: str, *, is_pattern: bool) -> bool:
    return catalogue.get(key, False) if is_pattern else key in catalogue


def text_uses(plan: Plan, catalogue: Mapping[str, bool], arguments: Arguments) -> Iterator[TextUse]:
    for test in text_tests_of(plan):
        if test.key and is_served(
            catalogue, key := arguments[test.key], is_pattern=test.is_pattern
        ):
            yield TextUse(test, texts.PREFIX + key)


def lasting_uses(plan: Plan, catalogue: Mapping[str, bool]) -> list[TextUse]:
    """For a view, which then uses whatever index there is when it is read.

    Few stores have trigrams, so a pattern looks for them only in one that has some now.
    """
    has_trigrams = any(catalogue.values())
    tests = (it for it in text_tests_of(plan) if it.key and (has_trigrams or not it.is_pattern))
    return [TextUse(test, "", for_view=True) for test in tests]
