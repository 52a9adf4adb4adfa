"""Contacts: their table, a file for each model of one, and whether a set of them can hold."""
