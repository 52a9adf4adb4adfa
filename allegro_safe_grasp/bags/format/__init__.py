"""What a bag's messages hold, to and from bytes."""
