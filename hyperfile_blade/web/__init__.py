"""The browser behind `hyperfile serve`. It uses the public API alone.

application   routes and the server's life     guard       who may ask, and what pages may do
settings      what `serve` was told            calls       from a request to a handler and back
json_values   values as JSON                   downloads   files to save
api/          the JSON API, by subject         static/     the pages: ES modules and CSS
"""
