"""Playing a primary on a radio, and scoring what it receives."""
