"""Pictures of a summary. Needs neither a database nor Numba.

zoom_level  one zoom level, in terms of the original nodes and links
labels      a readable name for each cluster
selection   the clusters and links worth showing, and what that leaves out
layout      where each of them goes
edge_routes the curve of each line
svg, dot    the map, written out
matrix      the adjacency matrix before and after
document    the frame that the SVG pictures share
text        names made safe and short enough for a picture
"""

from hyperfile_blade.ace.overview.dot import overview_dot
from hyperfile_blade.ace.overview.labels import cluster_labels
from hyperfile_blade.ace.overview.layout import Layout, lay_out
from hyperfile_blade.ace.overview.matrix import matrix_svg
from hyperfile_blade.ace.overview.selection import Overview, select_overview
from hyperfile_blade.ace.overview.svg import overview_svg

__all__ = [
    "Layout",
    "Overview",
    "cluster_labels",
    "lay_out",
    "matrix_svg",
    "overview_dot",
    "overview_svg",
    "select_overview",
]
