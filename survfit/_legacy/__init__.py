"""Opens pickles of the first release, which name its private modules. Nothing else knows of it."""
