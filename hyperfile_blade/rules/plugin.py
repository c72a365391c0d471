from hyperfile_blade.query.seams import Demand, Feature


class Plugin(Feature):
    # Not hyperfile.has_rules(), which servers before 18 would plan again for every query.
    probe = "EXISTS (SELECT FROM hyperfile.rules)"
    upkeep = "hyperfile_blade.rules.rule_check"
    check_takes_locks = True

    def prepare(self, demand: Demand) -> bool:
        return bool(self.facade()._derive(demand))

    def keys(self, wanted: list[tuple[str | None, str]]) -> list[tuple[str, str]]:
        from hyperfile_blade.rules.language.model import IS
        from hyperfile_blade.rules.realms import Catalog

        return [IS, *Catalog(self.session).current().program.written]
