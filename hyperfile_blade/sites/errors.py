from hyperfile_blade.errors import ServerError


class SiteError(ServerError):
    """Another site is down, refuses to answer or is not attached. `site` is its name."""

    def __init__(self, message: str, site: str = "") -> None:
        super().__init__(message)
        self.site = site
