"""Figures and self-contained pages, drawn from records and from studies' data."""
