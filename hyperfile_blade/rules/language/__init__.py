"""Rule files and patterns, from text to `model`. Nothing here touches a database.

`parser` gives Lark trees, `schema` reads their classes, `patterns` and `rules` check the rest
against those, and `schedule` orders a pattern's atoms. `steps` lists the built-in steps.
"""
