"""The `www` realm.

- `addresses`: URLs, and the places that rules may load from
- `client`, `robots`, `transport`, `compression`: HTTP; `loader` chooses between that and a file
- `broken` says when a page may be missing, `spool` holds the outcome, and `pages` stores it
- `documents` numbers a page's elements, and `reader` has a sandbox work on them
- `media_types`, `page_parser`, `trees`, `page_steps`: in the sandbox, a page and the steps within
  it
"""
