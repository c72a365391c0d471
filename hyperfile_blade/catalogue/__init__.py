"""`db.catalogue`: the paged look-ups that a user interface needs.

catalogue      the facade                      text_search   objects by name and text
triple_lists   an object's values and links    suggestions   keys, values, titles and hubs
results        a page of a result              window        the limit and offset of a page
ranked_search  `db.search`, as one HIL query   passages      the words of a hit in their text
"""
