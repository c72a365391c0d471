site_name: HyperFile Blade
site_dir: build/manual
strict: true
use_directory_urls: false
theme:
  name: readthedocs
  # It would be loaded from another host.
  highlightjs: false
extra_css: [manual.css]
hooks: [docs/hooks.py]
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

# docs/hooks.py adds any page that is missing here to "Reference".
nav:
  - index.md
  - tutorial.md
  - How-to:
      - importing.md
      - tables.md
      - applications.md
      - editing-together.md
      - querying-a-site.md
      - operations.md
      - replication.md
      - upgrading.md
      - contributing.md
  - Reference:
      - glossary.md
      - hil.md
      - python.md
      - python-reference.md
      - cli.md
      - cli-reference.md
      - sql.md
      - formats.md
      - dialects.md
      - link-triples.md
      - search.md
      - indexes.md
      - browser.md
      - ace.md
      - regions.md
      - subgraphs.md
      - rules.md
      - sites.md
  - Explanation:
      - when-to-use.md
      - performance.md
      - architecture.md
      - ace-search.md
      - papers.md
