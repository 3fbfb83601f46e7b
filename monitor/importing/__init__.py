"""The import of a file of history into the log."""
