site_name: mrip
site_description: Run a stochastic simulation until its answer can be trusted
docs_dir: ..
site_dir: ../../build/site
use_directory_urls: false
strict: true
hooks: [pages.py]
exclude_docs: |
  /site/
  /*.py
  __pycache__/
not_in_nav: /source/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the site asks no other host for anything
  features: [content.code.copy, navigation.footer, navigation.sections]

markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_section_style: list
            heading_level: 3
            inherited_members: true
            filters: ["!^_", "!^check$"]
            show_bases: false
            show_root_toc_entry: false
            show_source: false

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Gallery: gallery.md
  - Your model:
      - Python functions: models.md
      - Classes and Mesa: classes.md
      - Other languages: other-languages.md
      - SUMO: sumo.md
      - Akaroa2: akaroa.md
      - Recorded output: recorded-output.md
  - Your question:
      - A day or a customer: terminating.md
      - Quantiles: quantiles.md
      - Ratios, spreads and tails: derived.md
      - Curves: curves.md
      - Comparing designs: sweeps.md
      - Choosing a design: choosing.md
      - Uncertain inputs: uncertain-inputs.md
      - Which inputs matter: sensitivity.md
      - Searching for a good design: searching.md
      - Fitting a model to data: calibration.md
  - Running:
      - Why does it not stop?: not-stopping.md
      - The run folder: run-folder.md
      - Many machines: clusters.md
      - A lab: lab.md
      - Live page and form: web.md
      - Reports, figures and tables: reports.md
      - Notebooks: notebooks.md
  - Reference:
      - Commands and results: reference.md
      - Python API: api.md
      - Reference models: reference-models.md
      - Upgrading: upgrading.md
      - Security: security.md
      - Protocol: protocol.md
  - Background:
      - How mrip decides: methods.md
      - Coverage: coverage.md
      - Performance: performance.md
      - Reliability: reliability.md
      - Published methods: published-methods.md
      - Architecture: architecture.md
      - Contributing: contributing.md
