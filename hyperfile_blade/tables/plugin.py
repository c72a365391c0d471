from hyperfile_blade.query.seams import Feature


class Plugin(Feature):
    # Rows become ordinary triples, so queries need nothing from here.
    upkeep = "hyperfile_blade.tables.table_check"
