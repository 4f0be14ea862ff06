site_name: bayesrel
theme:
  name: readthedocs
  highlightjs: false
extra_css: [tables.css]
markdown_extensions:
  - pymdownx.superfences
exclude_docs: |
  *.py
  __pycache__/
validation:
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warnings: false }
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            # A class shows only the members that api.md lists, which are the public ones.
            members: false
nav:
  - index.md
  - tasks.md
  - Case studies: [cases/fans.md, cases/circuits.md, cases/valves.md, cases/warranty.md, cases/overhauls.md, cases/wear.md]
  - Methods for lives:
      - lifetimes.md
      - regression.md
      - causes.md
      - repairs.md
      - degradation.md
      - forecasts.md
      - decisions.md
  - Methods for tests and fleets:
      - demonstration.md
      - systems.md
      - tolerance.md
      - planning.md
      - fleet.md
  - Methods for any model: [priors.md, checks.md, comparison.md, quantities.md, exact.md, own-models.md]
  - Reference: [commands.md, api.md, files.md, reports.md, saved.md, upgrading.md]
  - The software: [validation.md, performance.md, architecture.md]
