"""Contacts from joint data."""
