"""From what the nodes measured to the figures of a result."""
