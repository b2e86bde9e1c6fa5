"""Transmitter drivers, one file a device."""
