"""What a test will do, and what a forecast would have done."""
