from hyperfile_blade.query.seams import Feature, Offer, Request


class Plugin(Feature):
    probe = "EXISTS (SELECT FROM hyperfile.sites)"

    def offer(self, request: Request) -> Offer | None:
        from hyperfile_blade.sites.backend import offer

        return offer(self.session, request)
