site_name: softmap
site_dir: build/manual
strict: true
use_directory_urls: false
exclude_docs: tools/
hooks: [docs/tools/hooks.py]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false

markdown_extensions:
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/tools/hooks.py]
            filters: public
            heading_level: 2
            show_root_heading: true
            show_source: false
            show_bases: false
            merge_init_into_class: true
            separate_signature: true
            line_length: 90

nav:
  - index.md
  - Tutorials: [tutorial.md, tutorial-dvbs2.md]
  - Cores: [designs.md, settings.md, modulations.md, detectors.md, cores.md, ports.md, verilog.md, verification.md, boards.md]
  - receiver.md
  - Captures: [files.md, conventions.md]
  - Analysis: [exit.md, ber.md, codes.md, explore.md]
  - The papers: [systems.md, reproduce.md]
  - Reference: [api.md, performance.md, limits.md, architecture.md]
