"""Voids and corrections that go straight into the log, with or without a daemon."""
