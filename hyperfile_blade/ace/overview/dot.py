"""Writes an overview in Graphviz's DOT language."""

import math

from hyperfile_blade.ace.overview.selection import Overview
from hyperfile_blade.ace.overview.text import counted, wrap, writable


def overview_dot(overview: Overview, *, title: str = "Overview") -> str:
    lines = [
        "digraph overview {",
        f'  graph [label={quoted(title, *overview.caption)}, fontname="Helvetica", rankdir=LR];',
        '  node [shape=box, style="rounded,filled", fillcolor="#e8f1fa", fontname="Helvetica"];',
        '  edge [color="#6b7f94"];',
    ]
    for cluster in overview.clusters:
        label = quoted(*wrap(cluster.label, 20, 3), counted(cluster.size, "node"))
        lines.append(f"  {cluster.number} [label={label}];")
        if cluster.links_within:
            tooltip = quoted(counted(cluster.links_within, "link"))
            lines.append(f"  {cluster.number} -> {cluster.number} [tooltip={tooltip}];")
    heaviest = max((connection.links for connection in overview.connections), default=1)
    lines += [
        f"  {each.source} -> {each.target} [dir={'both' if each.backward else 'forward'}, "
        f"penwidth={1 + 3 * math.sqrt(each.links / heaviest):.1f}, "
        f"tooltip={quoted(counted(each.links, 'link'))}];"
        for each in overview.connections
    ]
    return "\n".join([*lines, "}\n"])


def quoted(*lines: str) -> str:
    # Graphviz expands both backslash codes and HTML entities inside a quoted label.
    escapes = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;"})
    return '"' + "\\n".join(writable(line).translate(escapes) for line in lines) + '"'
