"""The table of contacts, and what a contact can transmit."""
