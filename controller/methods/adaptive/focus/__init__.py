"""The stages of `adaptive` that use the surface's layout. docs/adaptive.md explains them."""
