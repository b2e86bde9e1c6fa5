"""Receiver drivers, one file a device."""
