"""Bench files: reading, checking and opening what they describe."""
