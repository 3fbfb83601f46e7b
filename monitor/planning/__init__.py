"""What a test will do, before it has seen an event."""
