"""Other libraries' models, and pipelines, as sources of lifetimes."""
