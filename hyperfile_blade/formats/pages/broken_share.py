"""Notices when many of a folder's links are broken, and finds the dialect that would mend them."""

from collections.abc import Iterable
from dataclasses import replace

from hyperfile_blade.formats.options import DIALECTS, ReadOptions
from hyperfile_blade.formats.pages.dialects.recognition import Dialects
from hyperfile_blade.formats.pages.file_tree import Listing, PageFile
from hyperfile_blade.formats.pages.page import PageReader, is_harmless
from hyperfile_blade.store.records import Item, Record

_FEWEST_BROKEN = 5
_TRIED_BYTES = 60_000
_SURVEYED_PAGES = 300
_MOST_SUGGESTED = 3


class Tally:
    def __init__(self, listing: Listing, options: ReadOptions) -> None:
        self._listing, self._options = listing, options
        self.links = self.broken = 0
        self._sample: list[PageFile] = []
        self._sampled_bytes = self._sampled_links = 0

    def count(self, items: Iterable[Item]) -> None:
        key = self._options.key
        for record in items:
            if not isinstance(record, Record):
                continue
            keys = [triple[1] for triple in record.triples if triple[0] == "Pointer"]
            links = keys.count(key)
            broken = sum(t[1] == "broken" and t[0] == "String" for t in record.triples)
            self.links += links
            self.broken += broken
            if broken and self._sampled_bytes < _TRIED_BYTES:
                page = self._listing.pages[str(record.name).removeprefix(self._options.prefix)]
                if page.format == "markdown" and is_harmless(page):
                    self._sample.append(page)
                    self._sampled_bytes += page.size + 500
                    self._sampled_links += links

    def complaint(self, usual_share: float) -> str | None:
        total = self.links + self.broken
        if self.broken < _FEWEST_BROKEN or self.broken <= usual_share * total:
            return None
        if likely := self._likely_dialects():
            remedy = "try " + " or ".join(f"--dialect {name}" for name in likely)
        elif self._sample:
            remedy = "no other --dialect does better; is this the whole folder?"
        else:
            remedy = "import the site's top folder, or give its address with --site-url"
        return f"{self.broken:,} of its {total:,} links are broken; {remedy}"

    def _likely_dialects(self) -> list[str]:
        """Those that find most links in a sample of the pages with broken ones."""
        if not self._sample:
            return []
        found = {name: self._links_as(name) for name in DIALECTS}
        most = max(found.values())
        if most <= 1.1 * self._sampled_links:
            return []
        return [name for name in found if found[name] == most][:_MOST_SUGGESTED]

    def _links_as(self, name: str) -> int:
        from hyperfile_blade.formats.pages.survey import Surveyor

        options = replace(self._options, dialect=name)
        dialects = Dialects(self._listing, options)
        small = [page for page in dialects.to_survey() if is_harmless(page)]
        dialects.learn(dict(Surveyor(dialects, options.encoding).read(small[:_SURVEYED_PAGES])))
        trial = Tally(self._listing, options)
        trial.count(PageReader(self._listing, options, dialects).read(self._sample))
        return trial.links
