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
  - Your first hour:
      - The operator: first-hour-operator.md
      - The technician: first-hour-technician.md
      - The developer: first-hour-developer.md
  - Testing:
      - app.md
      - method.md
      - labs.md
      - brace-laws.md
      - several-braces.md
      - brace-demand.md
      - curves.md
      - methods.md
      - campaigns.md
      - reports.md
      - prediction.md
      - design.md
      - storage.md
      - troubleshooting.md
  - The rig:
      - drives.md
      - safety.md
      - hardware.md
      - computer.md
      - commissioning.md
      - calibration.md
      - uncertainty.md
  - Programming:
      - api.md
      - own-method.md
      - backends.md
      - simulator.md
      - architecture.md
      - performance.md
  - Reference:
      - glossary.md
      - commands.md
      - Every option: every-option.md
      - Every Python name: every-name.md
      - files.md
