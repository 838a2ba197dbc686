"""Sounds that are not notes: find which are active, and take them out of the recording."""
