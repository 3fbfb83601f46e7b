"""The event log, the refused messages and the decision record, on SQLite or PostgreSQL."""
