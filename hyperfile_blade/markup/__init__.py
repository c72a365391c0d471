"""What imported files and fetched pages both need before they are parsed.

- `decoding`, `declaration`: a text's encoding, and the one that a page declares
- `nesting`: refuses markup that nests too deep
"""
