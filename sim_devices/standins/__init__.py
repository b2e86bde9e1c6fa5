"""Stand-ins that speak the wire protocols of real equipment."""
