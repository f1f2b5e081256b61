"""The `semicens` command."""
