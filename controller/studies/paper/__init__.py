"""The paper's seven result figures, and its claims judged from their data."""
