"""Fuzzers of the parsers. Run them with `make fuzz`.

A target is a module with three functions: `seeds(folder)` gives valid inputs as bytes,
`mutate(data, other, random)` changes one, perhaps with parts of another, and `run(data, folder)`
hands it to survfit. `folder` is for scratch files.
"""

TARGETS = ("formulas", "life_tables", "cohorts", "saved_models")
