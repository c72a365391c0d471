from hyperfile_blade.query.seams import Feature


class Plugin(Feature):
    probe = "EXISTS (SELECT FROM hyperfile.summaries WHERE packed)"
    packs_links = True

    def check(self, *, repair: bool) -> list[str]:
        from hyperfile_blade.ace.summary_check import check

        return check(self.session, repair=repair)
