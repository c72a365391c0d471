"""`db.catalogue`: the paged look-ups that a user interface needs.

catalogue    the facade                      searching    objects by name and text
listing      an object's values and links    suggesting   keys, values, titles and hubs
results      a page of a result              paging       what all of them share
"""
