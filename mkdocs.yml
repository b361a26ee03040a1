# Zensical builds the site from this file: `make docs`.
site_name: eh-gym
site_description: The Gymnasium benchmark for energy-harvesting radio scheduling
use_directory_urls: false # So that site/index.html opens without a server.

nav:
  - Home: index.md
  - Learning:
      - Tutorial: tutorial.md
      - The model: model.md
      - Glossary: glossary.md
      - Architecture: architecture.md
  - How-to:
      - Compare policies: comparing.md
      - Read reports and sweep: reports.md
      - Tune a rule: tuning.md
      - Train agents: training.md
      - Use other libraries: libraries.md
      - Change the model: changing.md
      - Bring solar files: solar-files.md
      - Bring recordings: recordings.md
      - Draw pictures: pictures.md
      - Reproduce the paper: reproduction.md
      - Upgrade: upgrading.md
  - Reference:
      - EHOFDMA-v0: environment.md
      - EHOFDMAHybrid-v0: hybrid.md
      - EHOFDMASolar-v0: solar.md
      - EHOFDMATraffic-v0: traffic.md
      - EHOFDMALink-v0: link.md
      - EHOFDMANetwork-v0: network.md
      - Scenarios: scenario.md
      - What a learner sees: features.md
      - Baselines: baselines.md
      - Hybrid baselines: hybrid-baselines.md
      - Traffic baselines: traffic-baselines.md
      - Leaderboard: leaderboard.md
      - Speed: speed.md
      - API: api.md

theme:
  font: false # Fonts would come from another host.
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - toc.follow

extra_css: [site.css]

markdown_extensions:
  - admonition
  - tables
  - toc:
      permalink: true
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          # Anywhere but the root, so that the install is read: it has baselines/ inside eh_gym.
          paths: [docs]
          options:
            docstring_style: google
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
            docstring_section_style: list
            extensions: [scripts/site_examples.py]
            filters: public
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
            show_symbol_type_heading: true
            show_symbol_type_toc: true
