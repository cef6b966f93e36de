"""The `paperlib` command."""
