"""The `epijax` command."""
