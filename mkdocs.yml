site_name: napari-sprite
theme: readthedocs
strict: true
use_directory_urls: false
exclude_docs: "*.py"
hooks: [docs/site_hooks.py]
validation: {omitted_files: warn, anchors: warn}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            inherited_members: true
            members_order: source
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            filters: ["!^_"]
markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.superfences
extra_javascript:
  - https://cdn.jsdelivr.net/npm/mathjax@3/es5/tex-mml-chtml.js
nav:
  - index.md
  - Using it:
      - photometry.md
      - window.md
      - workbench.md
      - trends.md
      - field.md
      - using.md
      - teaching.md
  - Reference:
      - warnings.md
      - files.md
      - commands.md
      - python.md
      - result-format.md
      - glossary.md
  - Background:
      - method.md
      - benchmarks.md
      - experiment.md
      - development.md
