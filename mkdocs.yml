site_name: mse
site_description: Management strategy evaluation for fisheries
site_dir: build/site
use_directory_urls: false
hooks: [docs/repository_links.py]
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: readthedocs
  highlightjs: false  # so that no page loads anything from the network
extra_css: [site.css]

markdown_extensions:
  - codehilite: { guess_lang: false, noclasses: true }
  - toc: { permalink: false }

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

# Pages from outside docs/ are under repository/: see docs/repository_links.py.
not_in_nav: /repository/experiments/
nav:
  - Contents: README.md
  - About and installing: repository/README.md
  - Tutorials:
      - tutorials/from-an-assessment.md
      - tutorials/abc.md
      - tutorials/own-procedure.md
      - tutorials/from-r.md
  - How to:
      - how-to/tables.md
      - how-to/study.md
      - how-to/procedures.md
      - how-to/adopted.md
      - how-to/tuning.md
      - how-to/results.md
      - how-to/advice.md
      - how-to/fit.md
      - how-to/kobe.md
      - how-to/clusters.md
  - Methods:
      - methods/closed-loop.md
      - methods/performance.md
      - methods/stock-synthesis.md
      - methods/abc.md
      - methods/production-models.md
      - methods/validation.md
  - Reference:
      - reference/glossary.md
      - reference/study-file.md
      - reference/commands.md
      - reference/python.md
      - benchmarks.md
      - repository/CHANGELOG.md
  - Developing:
      - repository/CONTRIBUTING.md
      - architecture.md
