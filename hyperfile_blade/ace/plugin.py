from hyperfile_blade.ace.packed_sql import PackedLinks
from hyperfile_blade.query.seams import Feature


class Plugin(Feature):
    probe = "EXISTS (SELECT FROM hyperfile.summaries WHERE packed)"
    link_source = PackedLinks()
    upkeep = "hyperfile_blade.ace.summary_check"
