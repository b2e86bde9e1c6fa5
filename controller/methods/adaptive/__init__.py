"""The belief-based method. docs/adaptive.md explains it."""

from controller.methods.adaptive.method import Adaptive

__all__ = ["Adaptive"]
