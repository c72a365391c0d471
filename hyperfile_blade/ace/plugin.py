from hyperfile_blade.ace.packed_sql import PackedLinks
from hyperfile_blade.query.seams import Feature


class Plugin(Feature, PackedLinks):
    probe = "EXISTS (SELECT FROM hyperfile.summaries WHERE packed)"
    upkeep = "hyperfile_blade.ace.summary_check"
