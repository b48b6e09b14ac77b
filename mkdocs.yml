# `make docs` builds the manual into build/site. docs/site/pages.py adds the generated pages, and the
# real output of each example.
site_name: neuromech
site_dir: build/site
use_directory_urls: false
strict: true
exclude_docs: site/
hooks: [docs/site/pages.py]
validation: { anchors: warn, unrecognized_links: warn, omitted_files: warn }
theme:
  name: material
  font: false
  features: [navigation.tabs, navigation.sections, navigation.footer, toc.integrate, content.code.copy]
extra_css: [styles/manual.css]
markdown_extensions:
  - attr_list
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            inherited_members: true
            line_length: 88
            filters: ["!^_"]
            docstring_options: { warn_missing_types: false }
nav:
  - Start: index.md
  - Guides:
      - Fit a phantom limb:
          - guides/recordings.md
          - guides/electrodes.md
          - guides/labelled.md
          - guides/cues.md
          - guides/new-day.md
          - guides/trust.md
          - guides/python.md
          - guides/opensim.md
          - guides/cohorts.md
      - Compare surgeries:
          - guides/surgeries.md
          - guides/feedback.md
          - guides/own-subject.md
          - guides/spindles.md
      - Sweep:
          - guides/simulate.md
          - guides/sweeps.md
      - Control:
          - guides/live.md
          - guides/streaming.md
          - guides/embedded.md
          - guides/ankle-controller.md
          - guides/decoders.md
      - Analyse:
          - guides/coordination.md
          - guides/motor-control.md
          - guides/gait.md
          - guides/statistics.md
          - guides/ultrasound.md
  - Validation:
      - Fits:
          - validation/prediction.md
          - validation/control.md
          - validation/labelled.md
          - validation/uncertainty.md
          - validation/opensim.md
      - Surgeries:
          - validation/information.md
          - validation/bandwidth.md
          - validation/feedback.md
          - validation/spindles.md
      - Engine and tools:
          - validation/simulation.md
          - validation/speed.md
          - validation/real-time.md
          - validation/controllers.md
          - validation/analyses.md
          - validation/formats.md
  - Reference:
      - General:
          - reference/glossary.md
          - reference/limits.md
          - commands.md
          - reference/python.md
          - reference/papers.md
      - Files:
          - reference/formats.md
          - reference/files.md
          - reference/studies.md
          - reference/data.md
          - examples.md
      - Models:
          - reference/models.md
          - reference/opensim.md
          - reference/afferent-models.md
          - reference/ankle-controller.md
      - Methods:
          - reference/fitting.md
          - reference/electrodes.md
          - reference/cues.md
          - reference/uncertainty.md
          - reference/batching.md
          - reference/afferents.md
          - reference/spindles.md
          - reference/streaming.md
          - reference/decoders.md
          - reference/analyses.md
      - Development:
          - reference/architecture.md
          - reference/extending.md
          - CONTRIBUTING.md
