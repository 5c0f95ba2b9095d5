# The manual as a site. `make docs` builds it into site/.
site_name: rbdo-workbench
use_directory_urls: false  # so that the pages also open straight from the disk
exclude_docs: requirements.txt

strict: true  # any warning fails the build, and each of these faults is one
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # fetch nothing from the internet
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search:
      separator: '[\s\-.,:;=()\[\]"]+'  # so that a key is found inside `result.figures["targets"]`
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_signature_annotations: true
            show_source: false
            line_length: 80

nav:
  - Home: index.md
  - tutorial.md
  - examples.md
  - My solver:
      - solvers.md
      - solver-output.md
      - workbooks.md
      - fmus.md
      - curves.md
      - gradients.md
      - stochastic.md
      - yes-or-no.md
      - several-models.md
      - runs.md
      - clusters.md
      - windows.md
      - by-hand.md
      - dakota.md
  - My data:
      - variables.md
      - vectors.md
      - test-data.md
      - calibration.md
      - tables.md
  - What matters?:
      - scatter.md
      - questions.md
      - explorer.md
      - screening.md
  - Is it right?:
      - verification.md
      - method.md
      - benchmarks.md
      - classical.md
      - published.md
  - Reference:
      - study-file.md
      - commands.md
      - results.md
      - export.md
      - upgrading.md
  - Python:
      - python.md
      - surrogates.md
      - api/workbench.md
      - api/classical.md
      - api/surrogates.md
      - api/screening.md
      - architecture.md
