site_name: hybridopt
site_description: Derivative-free constrained optimisation from parts that combine
theme:
  name: material
  font: false
  features: [content.code.copy]
nav:
  - Quick start: index.md
  - Stating a problem: problems.md
  - The region: geometry.md
  - Choosing components: components.md
  - Writing components: extending.md
  - Studies: studies.md
  - Long runs: long-runs.md
  - With scipy: scipy.md
  - Economic dispatch: dispatch.md
  - Worked examples: examples.md
  - The method: method.md
  - Benchmarks: benchmarks.md
  - Architecture: architecture.md
  - Limits: limits.md
  - Reference: reference.md
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            members_order: source
            filters: ["!^_"]
            show_root_heading: true
            show_root_full_path: false
            show_signature_annotations: true
            separate_signature: true
            show_source: false
            docstring_options:
              warn_unknown_params: false
              warn_missing_types: false
