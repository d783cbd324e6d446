# The quick checks of .ci/run, from the project's own environment.
repos:
  - repo: local
    hooks:
      - id: ruff
        name: style
        entry: .venv/bin/ruff check .
        language: system
        pass_filenames: false
      - id: format
        name: format
        entry: .venv/bin/ruff format --check .
        language: system
        pass_filenames: false
      - id: mypy
        name: types
        entry: .venv/bin/mypy
        language: system
        pass_filenames: false
      - id: imports
        name: layers
        entry: .venv/bin/lint-imports
        language: system
        pass_filenames: false
