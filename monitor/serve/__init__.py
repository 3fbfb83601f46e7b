"""A snapshot becomes metrics, JSON and text."""
