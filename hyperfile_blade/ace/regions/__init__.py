"""A hierarchy of regions above a summary, which covers every linked object.

- `methods`: its part of `db.ace`
- `settings`: which links and which hierarchy; `builder`: reads them, and stores the regions
- `partition`: divides the nodes, level by level; `outline`: organisational links and folders
- `titles`: what each node is called; `labels`: what sets a region apart
- `reader`: the stored regions and their members; `places`: a map of one region, as data
- `layout`: where its circles go; `svg`, `dot`: the map, written out
"""
