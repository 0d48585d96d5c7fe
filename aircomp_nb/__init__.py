"""Over-the-air computation."""
