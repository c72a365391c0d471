from hyperfile_blade.query.seams import Feature


class Plugin(Feature):
    upkeep = "hyperfile_blade.subgraphs.subgraph_check"
