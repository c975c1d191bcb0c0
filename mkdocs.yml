site_name: hsuv
site_description: Health state utility values
# The site opens from a folder, and loads nothing from elsewhere.
use_directory_urls: false
theme: { name: readthedocs, highlightjs: false }
plugins: []
hooks: [docs/hooks.py]
exclude_docs: |
  *.py
  __pycache__/
validation: { omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn }
nav:
  - Start: index.md
  - Walk-throughs:
      - walk-registry.md
      - walk-trial.md
      - walk-value-set.md
  - Scoring:
      - app.md
      - scoring.md
      - input.md
      - value-sets.md
      - instruments.md
      - mapping.md
      - other-questionnaires.md
      - databases.md
      - r.md
  - Analysis:
      - analysis.md
      - report.md
      - qalys.md
      - models.md
      - valuation.md
  - Reference:
      - Functions: reference.md
      - glossary.md
      - papers.md
      - performance.md
  - The project:
      - contributing.md
      - architecture.md
