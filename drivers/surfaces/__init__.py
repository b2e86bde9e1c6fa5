"""Surface drivers, one file a device."""
