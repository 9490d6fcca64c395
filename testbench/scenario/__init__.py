"""Scenario files: their keys, their validation and their overrides."""
