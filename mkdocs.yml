site_name: Fractalung
site_dir: build/site
use_directory_urls: false
exclude_docs: "*.py"
strict: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: mkdocs
  highlightjs: false
hooks: [docs/list_public_names.py]
markdown_extensions:
  # The same anchors as on a code host, so that links work in both places.
  - toc:
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }
            show_source: false
            show_root_heading: true
            show_root_full_path: false
            heading_level: 3
            filters: ["!^_"]
nav:
  - index.md
  - Start: [getting-started.md, page.md, reading.md]
  - Run a test: [visits.md, lung-test.md, protocols.md, alarms.md]
  - Analyse: [review.md, sounds.md, studies.md, python.md]
  - Build a rig: [rigs.md, firmware.md, connections.md]
  - Reference: [commands.md, measures.md, test-rules.md, alarm-rules.md, files.md, recordings.md, wire-formats.md, faults.md, python-reference.md, glossary.md]
  - Evidence: [validation.md, performance.md, platforms.md]
  - Develop: [architecture.md]
