"""The `www` realm.

`addresses` holds URLs and the places that rules may load from. `client` and `robots` speak HTTP,
`loader` chooses between that and a file, `broken` says when a page may be missing, and `pages`
stores the outcome. `parsing` reads a page, `documents` numbers its elements, and `walking` has the
steps between them.
"""
