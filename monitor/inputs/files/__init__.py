"""The file input: tables and JSON Lines become events or lives."""
