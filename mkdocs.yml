site_name: hottopixx
site_description: Factorization of nonnegative, incomplete and corrupted matrices and tensors
site_dir: build/site
use_directory_urls: false  # The built pages then open from disk, though search needs a server.
strict: true
hooks: [docs/hooks.py]
exclude_docs: "*.py"
extra_css: [site.css]
plugins: [search]
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
  palette: { primary: blue grey }
markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: |
  /reference/
  /examples/*.md
  /LICENSE.md
nav:
  - Start:
      - index.md
      - gallery.md
      - choosing.md
      - data.md
  - Methods:
      - topics.md
      - separable.md
      - selection.md
      - nmf.md
      - unmixing.md
      - catalogue.md
      - completion.md
      - series.md
      - recommend.md
      - robust.md
      - tensors.md
      - trifactor.md
  - Input and output:
      - formats.md
      - declared.md
      - labels.md
      - results.md
      - scaling.md
      - cpp.md
  - Look-up:
      - reference.md
      - benchmarks.md
      - papers.md
      - architecture.md
      - CONTRIBUTING.md
