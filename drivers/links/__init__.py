"""Transports: deadlines, resynchronisation and retries."""
