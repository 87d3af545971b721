site_name: epicycle
site_description: Epidemics under seasons
strict: true
theme:
  name: readthedocs
  highlightjs: false
exclude_docs: "*.py"
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            show_source: false
            filters: ["!^_"]
            show_root_toc_entry: false
nav:
  - README.md
  - With counts: [forecast.md, data.md, fitting.md, chance.md, posterior.md, outcomes.md]
  - With weather: [weather.md, travellers.md, risk.md, report.md]
  - With equations:
      [tutorial.md, which-r0.md, epidemics.md, endemic.md, groups.md, sweeps.md, stochastic.md, results.md]
  - Reference:
      [model-file.md, gallery.md, commands.md, api.md, methods.md, papers.md, performance.md, architecture.md]
