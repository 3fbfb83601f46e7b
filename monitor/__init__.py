"""relmon: sequential reliability tests and spares alerts for plants."""

__version__ = "0.1.0"
