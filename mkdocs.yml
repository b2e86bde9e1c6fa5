site_name: bitbeam
strict: true
use_directory_urls: false  # so that site/index.html also works with no server
hooks: [.ci/site_hooks.py]
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
markdown_extensions:
  - pymdownx.superfences
  - pymdownx.highlight
  - toc: {permalink: true}
plugins:
  - search:
      pipeline: [trimmer]  # with no stop words, since --for and --from are flags
  - offline
  - mkdocstrings:
      handlers:
        python:
          options:
            preload_modules: [controller, drivers, sim_devices]
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            heading_level: 3
            members_order: source
            inherited_members: [capabilities, devices, is_simulated]
extra:
  polyfills: [js/iframe-worker.js]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Home: index.md
  - Getting started:
      - tutorial.md
      - lab-setup.md
      - rf-safety.md
  - How-to:
      - checking.md
      - watching.md
      - measuring.md
      - beam-pattern.md
      - reports.md
      - studies.md
      - extending.md
  - Reference:
      - commands.md
      - bench-files.md
      - data-files.md
      - radios.md
      - scpi-instruments.md
      - serial-devices.md
      - simulator.md
      - methods.md
      - records.md
      - api.md
      - glossary.md
  - Theory:
      - adaptive.md
      - statistics.md
      - paper.md
      - figures.md
      - architecture.md
