"""The topics of a report. Each module has `sections(subject)`, and is listed in `document.py`."""
