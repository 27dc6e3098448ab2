site_name: orbsparse
site_description: Orbits of binary pulsars from a handful of search detections
use_directory_urls: false  # so that site/index.html works with no server

theme:
  name: material
  font: false  # nothing is fetched from the network
  palette: { primary: blue grey }
  features: [content.code.copy, navigation.footer, navigation.sections]
extra_css: [site.css]

nav:
  - Start: index.md
  - Tutorials:
      - 47 Tuc S: tutorials/47tuc-s.md
      - To a timing solution: tutorials/timing-solution.md
      - An ambiguous orbit: tutorials/ambiguous.md
      - From two detections: tutorials/recover.md
      - A cluster survey: tutorials/survey.md
      - In a notebook: tutorials/notebook.md
  - Understanding a result:
      - report.md
      - warnings.md
      - method.md
      - performance.md
      - glossary.md
  - Reference:
      - commands.md
      - formats.md
      - output.md
      - followup.md
      - recover.md
      - timing.md
      - folding.md
      - toas.md
      - survey.md
      - pipelines.md
      - python.md
      - api.md

validation:
  omitted_files: warn
  anchors: warn

markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/hooks.py]
            heading_level: 3
            members_order: source
            filters: ["!^_"]
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            docstring_section_style: list
