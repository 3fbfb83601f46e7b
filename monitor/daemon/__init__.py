"""The daemon: the wiring between the broker, the log, tracking and HTTP."""
