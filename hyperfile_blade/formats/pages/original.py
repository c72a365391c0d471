"""A page as it was written, with what is needed to read it again as the import did."""

import json
import zlib
from typing import Any, NamedTuple

from hyperfile_blade.kinds import fingerprint
from hyperfile_blade.store.records import Markup

# Reading a page must take no longer than a request may.
MOST_KEPT_BYTES = 4_000_000


class Original(NamedTuple):
    """`settings` has the import's options that bear on this page, and a note's resolved links."""

    settings: dict[str, Any]
    content: bytes

    def packed(self, body: str) -> Markup | None:
        if len(self.content) > MOST_KEPT_BYTES:
            return None
        whole = b"%b\n%b" % (json.dumps(self.settings).encode(), self.content)
        return Markup(fingerprint(body), zlib.compress(whole, 1))

    @classmethod
    def unpacked(cls, packed: bytes) -> "Original":
        settings, _, content = zlib.decompress(packed).partition(b"\n")
        return cls(json.loads(settings), content)
