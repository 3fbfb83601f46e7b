"""Drawings. Importing any of them loads matplotlib."""
