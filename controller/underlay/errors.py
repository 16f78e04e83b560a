"""The errors that users see as a message and an exit status, never as a traceback."""


class UnderlayError(Exception):
    """The base of the errors that Underlay raises on purpose. Its message is meant for people."""

    exit_status = 1


class InputError(UnderlayError):
    """A file or an argument is wrong. Nothing has started."""

    exit_status = 2


class RunError(UnderlayError):
    """Something failed while running."""


class ProcedureError(RunError):
    """A procedure failed, or asked for the impossible. It costs its point, and trying again will not help."""
