"""Finds the classes that bench files and records name: ours, and a lab's own."""
