from hyperfile_blade.query.seams import Demand, Feature


class Plugin(Feature):
    # Not hyperfile.has_rules(), which servers before 18 would plan again for every query.
    probe = "EXISTS (SELECT FROM hyperfile.rules)"
    check_takes_locks = True

    def prepare(self, demand: Demand) -> bool:
        return bool(self.facade()._derive(demand))

    def check(self, *, repair: bool) -> list[str]:
        from hyperfile_blade.rules.rule_check import check

        return check(self.session, repair=repair)
