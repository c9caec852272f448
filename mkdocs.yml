site_name: racfade
site_description: Bounds, decoders and benchmarks for unsourced random access
use_directory_urls: false  # so that the pages open from disk
strict: true

nav:
  - index.md
  - Guides:
      - tutorial.md
      - bounds.md
      - simulation.md
      - benchmarks.md
      - blocks.md
      - own-scheme.md
      - matlab.md
      - diagnosis.md
      - frames.md
      - tuning.md
      - spread.md
      - baselines.md
      - candidates.md
      - channels.md
      - own-channel.md
      - states.md
      - robustness.md
      - plots.md
      - long-runs.md
  - Reference:
      - model.md
      - glossary.md
      - curves.md
      - scheme-interface.md
      - api.md
      - tables.md
      - curve-files.md
      - checkpoints.md
      - codes.md
      - performance.md
      - sources.md
      - development.md
  - Methods:
      - derivations.md
      - intervals.md
      - receiver.md
      - design-rule.md
      - decoders.md
      - paper.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

extra_css: [manual.css, code.css]

theme:
  name: readthedocs
  navigation_depth: 3
  highlightjs: false  # it would come from the network; Pygments colours the code

markdown_extensions:
  - toc:
      permalink: true
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.superfences

hooks: [tools/manual/pages.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            extensions: [tools/manual/docstrings.py]
            docstring_style: google
            docstring_section_style: list
            heading_level: 3
            inherited_members: true
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_root_heading: true
            show_signature_annotations: false
            show_source: false
