"""How each tool writes the links between its pages. One module for each, named in `options`.

dialect       the protocol, whose defaults are Obsidian's ways
recognition   picks the dialect of a folder, or of the folders in it
settings      reads marker and configuration files; `edn` and `javascript` read two syntaxes
journal_dates the date formats of Logseq's journals
site          what site generators share: links lead to where a page is published
"""
