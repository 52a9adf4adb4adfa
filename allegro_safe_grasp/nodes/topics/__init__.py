"""What the topics carry, to and from the package's arrays."""
