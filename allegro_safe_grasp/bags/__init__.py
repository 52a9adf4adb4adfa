"""Recording, reading, replay and the report."""
