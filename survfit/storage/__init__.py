"""The saved file: its JSON, its checksum, and the checks of what it holds."""
