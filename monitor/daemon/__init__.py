"""The daemon: the wiring between the broker, the log, the engine and HTTP."""
