"""The errors that only rules raise."""

from hyperfile_blade.errors import HyperFileError


class FetchError(HyperFileError):
    """A page cannot or may not be loaded. An earlier copy of it is kept."""


class BrokenLinkError(FetchError):
    """There is no page to be had at this address, so trying again at once would not help."""


class BudgetError(HyperFileError):
    """One query's rules did more than `RuleLimits` allows. What they derived is rolled back."""


class NotMaterialisedError(HyperFileError):
    """A query on a read-only connection needs an edge or a page that is not there yet."""
