"""Readers of the formats that cannot be split into lines as they are."""
