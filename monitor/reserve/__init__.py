"""How much to keep in store."""
