"""The HTTP server: metrics, the JSON API and the status page."""
