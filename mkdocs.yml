site_name: semicens
site_description: Regression for censored responses
use_directory_urls: false
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
plugins: [search]
markdown_extensions:
  - tables
  - pymdownx.superfences
  - toc: {permalink: true}
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - Tutorial: tutorial.md
  - choosing.md
  - Guides:
      - guides/upper-limit.md
      - guides/trends.md
      - guides/seasons.md
      - guides/top-coded-wages.md
      - guides/panel.md
      - guides/lifetimes.md
      - guides/viral-loads.md
      - guides/agreement.md
      - guides/cluster.md
      - migration.md
  - Models:
      - reference/spec.md
      - reference/formulas.md
      - reference/data.md
      - reference/intervals.md
      - reference/clusters.md
      - reference/weights.md
      - reference/surveys.md
      - reference/absorb.md
      - reference/variance.md
      - reference/shapes.md
      - reference/random-effects.md
      - reference/correlation.md
      - reference/surfaces.md
      - reference/censored-covariates.md
      - reference/synthetic.md
  - Commands:
      - reference/commands.md
      - reference/init.md
      - reference/margins.md
      - reference/prediction.md
      - reference/compare.md
      - reference/imputation.md
      - reference/diagnostics.md
      - reference/search.md
      - reference/bootstrap.md
      - reference/simulation.md
      - reference/distribution.md
      - reference/table.md
      - reference/report.md
      - reference/plots.md
      - reference/each.md
      - reference/jobs.md
      - reference/python.md
  - Look-up:
      - glossary.md
      - reference/keys.md
      - reference/options.md
      - reference/warnings.md
      - reference/columns.md
      - reference/api.md
      - systems.md
  - Methods and evidence:
      - methods.md
      - validation.md
      - papers.md
      - performance.md
      - bibliography.md
      - architecture.md
