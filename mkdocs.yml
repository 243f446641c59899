site_name: rigcontrol
theme: readthedocs
strict: true
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/reference.py]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start here: index.md
  - Tutorials:
      - first-hour-operator.md
      - first-hour-technician.md
      - first-hour-developer.md
      - examples.md
      - own-method.md
      - own-law.md
      - backends.md
  - How to:
      - app.md
      - campaigns.md
      - curves.md
      - methods.md
      - reports.md
      - hardware.md
      - computer.md
      - first-check.md
      - commissioning.md
      - calibration.md
      - labs.md
      - troubleshooting.md
      - storage.md
  - Explanations:
      - safety.md
      - drives.md
      - method.md
      - brace-laws.md
      - several-braces.md
      - brace-demand.md
      - prediction.md
      - uncertainty.md
      - standards.md
      - architecture.md
      - performance.md
  - Reference:
      - glossary.md
      - commands.md
      - Every option: every-option.md
      - files.md
      - design.md
      - api.md
      - Every Python name: every-name.md
      - simulator.md
