site_name: bayesrel
theme:
  name: readthedocs
  highlightjs: false
markdown_extensions:
  - pymdownx.superfences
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
            filters: ["!^_"]
nav:
  - index.md
  - Methods:
      - lifetimes.md
      - regression.md
      - forecasts.md
      - demonstration.md
      - estimators.md
      - systems.md
      - tolerance.md
      - planning.md
      - classification.md
      - fleet.md
  - Defending a result: [priors.md, checks.md, comparison.md]
  - Input and output: [files.md, reports.md, saved.md]
  - Reference: [commands.md, api.md]
  - The software: [validation.md, performance.md, architecture.md]
