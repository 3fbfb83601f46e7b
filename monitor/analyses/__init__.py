"""What is worked out from a history. No I/O and no clock."""
