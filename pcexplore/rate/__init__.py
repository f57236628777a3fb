"""The collision rate."""
