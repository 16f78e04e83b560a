"""The MAC of the live link."""
