"""Results as JSON, metrics, text, plots and reports."""
