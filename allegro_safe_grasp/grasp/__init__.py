"""The hand-object model, its constraints and the safety filter."""
