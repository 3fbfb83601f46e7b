"""The log as rows for a person to read, each with what became of it. Nothing here prints."""
