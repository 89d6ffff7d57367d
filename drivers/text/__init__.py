"""Sensors that send lines of text."""
