"""What parsing a page can raise."""

from hyperfile_blade.errors import InputError


class UnreadablePageError(InputError):
    """The page is malformed or beyond a limit. The message is a clause: "its elements nest..."."""
