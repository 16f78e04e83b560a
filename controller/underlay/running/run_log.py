"""`run.log`: what the controller did, and what procedures and plug-ins printed, logged or raised."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from underlay.errors import RunError
from underlay.results.reading import LOG

_MOST_BYTES = 256 * 2**20


class _CappedFile(logging.FileHandler):
    """A chatty plug-in must not fill the disk that the results need, and a full disk is reported by those."""

    def emit(self, record: logging.LogRecord) -> None:
        if self.stream is None or self.stream.tell() < _MOST_BYTES:
            super().emit(record)

    def handleError(self, record: logging.LogRecord) -> None: ...  # noqa: N802


@contextmanager
def logging_into(folder: Path) -> Iterator[None]:
    """Append the records of the logger `underlay` to the folder's log."""
    logger = logging.getLogger("underlay")
    try:
        handler = _CappedFile(folder / LOG, encoding="utf-8", errors="replace")
    except OSError as error:
        raise RunError(f"cannot write to {folder}: {error.strerror or error}") from error
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    level = logger.level
    logger.setLevel(min(logger.getEffectiveLevel(), logging.INFO))
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        with suppress(OSError):
            handler.close()
