"""Writing a bag."""
