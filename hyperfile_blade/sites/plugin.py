from hyperfile_blade.query.explanation import Explanation
from hyperfile_blade.query.seams import Feature, Offer, Request


class Plugin(Feature):
    probe = "EXISTS (SELECT FROM hyperfile.sites)"

    def offer(self, request: Request) -> Offer | None:
        from hyperfile_blade.sites.backend import answer, why_across

        if not (why := why_across(self.session, request)):
            return None
        explanation = Explanation("sites", why, sql=None)
        return Offer(lambda: (answer(self.session, request), "sites"), lambda: explanation)

    def keys(self, wanted: list[tuple[str | None, str]]) -> list[tuple[str, str]]:
        from hyperfile_blade.sites.keys import at_other_sites

        return at_other_sites(self.session, wanted)
