"""Writes a map of regions in Graphviz's DOT language."""

from hyperfile_blade.ace.overview.dot import quoted
from hyperfile_blade.ace.overview.text import counted, wrap
from hyperfile_blade.ace.regions.places import RegionMap
from hyperfile_blade.ace.regions.svg import colour, notes

_INCHES = 6


def regions_dot(drawn: RegionMap, title: str) -> str:
    """The positions are pinned, so that Graphviz draws the same map as the SVG."""
    lines = [
        "digraph overview {",
        f'  graph [label={quoted(title, *notes(drawn))}, fontname="Helvetica", layout=neato, '
        "outputorder=edgesfirst];",
        '  node [shape=circle, style=filled, fixedsize=shape, fontname="Helvetica"];',
        '  edge [color="#6b7f94", dir=none];',
    ]
    for index, place in enumerate(drawn.places):
        x, y, radius = (_INCHES * each for each in place.circle)
        label = quoted(*wrap(place.label, 10, 3), counted(place.size, "object"))
        lines.append(
            f"  {index} [label={label}, tooltip={quoted(f'{place.kind} {place.number}')}, "
            f'pos="{x:.2f},{-y:.2f}!", width={2 * radius:.2f}, fillcolor="{colour(index)}"];'
        )
    lines += [
        f"  {source} -> {target} [penwidth={max(0.6, 10 * links / drawn.connections[0][2]):.1f}, "
        f"tooltip={quoted(counted(links, 'link'))}];"
        for source, target, links in drawn.heaviest()
    ]
    return "\n".join([*lines, "}\n"])
