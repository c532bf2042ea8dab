site_name: heursched
site_description: Learn which primal heuristics a MIP solver should run, in what order and for how long
use_directory_urls: false # so that site/index.html also opens without a server

theme:
  name: material
  font: false # web fonts would come from an outside host
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
extra_css: [manual.css]

nav:
  - Home: index.md
  - Solving:
      - tutorials/faster-solves.md
      - tutorials/every-day.md
      - attach.md
      - memory.md
      - workers.md
      - modelling-libraries.md
      - own-instances.md
      - instance-files.md
      - measuring.md
      - long-runs.md
  - Training:
      - tutorials/own-agent.md
      - tutorials/offline-rl.md
      - suite.md
      - datasets.md
      - environment.md
      - closed-loop.md
      - agents.md
  - Paper and method:
      - paper.md
      - method.md
      - heuristics.md
      - tutorials/own-heuristic.md
      - results.md
  - Reference:
      - glossary.md
      - reference.md
      - formats.md
      - Python API:
          - api/core.md
          - api/scip.md
          - api/integrations.md
          - api/heuristics.md
          - api/control.md
          - api/instances.md
          - api/data.md
          - api/env.md
          - api/training.md
          - api/evaluation.md
          - api/experiment.md
  - Project:
      - architecture.md
      - repository/CONTRIBUTING.md
      - repository/CHANGELOG.md
not_in_nav: /repository/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks: [tools/docs_hooks.py]

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } } # the anchors that GitHub makes

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }
            filters: ["!^_"]
            line_length: 80
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
