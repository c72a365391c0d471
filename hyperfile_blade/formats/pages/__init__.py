"""Folders of HTML and Markdown pages.

folder        the reader: lists the pages, has them parsed and yields them in order
file_tree     walks a folder without leaving it
workers       runs the parsing on all cores
page          turns one file into one record
content       what either parser finds in a page
html          reads HTML
markdown      reads Markdown; `obsidian` adds its syntax, `front_matter` reads the YAML
links         resolves URLs and wikilinks to pages
base_url      tells which absolute URLs lead into the folder
"""
