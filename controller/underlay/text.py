"""Text from users, hosts and agents, made safe to show."""


def printable(text: str) -> str:
    """On one line, and with nothing that could drive a terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
