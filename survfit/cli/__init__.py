"""The `survfit` command. Its modules load the scientific stack only when a command runs."""
