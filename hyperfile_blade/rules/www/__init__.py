"""The `www` realm: pages, loaded when a rule asks for them.

- `loader` chooses between a file and HTTP, and says when a page may be missing
- `addresses`: URLs, and the places that rules may load from
- `client`, `robots`, `transport`, `compression`: HTTP
- `spool` holds what was loaded, and `pages` stores it
- `reader`: documents and their elements, which it has a sandbox work on
- `media_types`, `page_parser`, `trees`: in the sandbox, a page and the steps within it
"""
