"""Folders of HTML and Markdown pages.

folder        the reader: lists the pages, has them parsed and yields them in order
file_tree     walks a folder without leaving it
warc          lists the pages of a crawl; `crawl` resolves the links between them
dialects/     how each note-taking tool and site generator writes its links
survey        the first pass, for dialects in which a page says what it is called
broken_share  notices a folder that seems to be read in the wrong dialect
workers       runs the parsing on all cores
page          turns one file into one record
original      packs a page's markup, which the browser reads
content       what either parser finds in a page
html          reads HTML
markdown      reads Markdown; `obsidian` adds its syntax, `front_matter` reads the YAML
links         resolves URLs and wikilinks to pages
base_url      tells which absolute URLs lead into the folder
"""
