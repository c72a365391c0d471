"""What conditions and columns know of the expressions that they hold."""


class Expression:
    """A checked expression. Its forms are in `checked`, and hold conditions and columns in turn."""
