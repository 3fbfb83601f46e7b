"""Messages in a plant's own formats become events."""
