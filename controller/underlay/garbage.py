"""How often Python looks for cycles of garbage, in the processes that Underlay owns."""

import gc


def collect_less_often() -> None:
    """Importing the libraries makes a million lasting objects, and searching those takes about a second."""
    gc.set_threshold(100_000)
