from hyperfile_blade.query.seams import Feature


class Plugin(Feature):
    def check(self, *, repair: bool) -> list[str]:
        from hyperfile_blade.subgraphs.subgraph_check import check

        return check(self.session, repair=repair)
