"""Which version of its software the virtual device claims to run, so that the host's UHD accepts it."""

import re

MpmVersion = tuple[int, int]
_FIRST_RELEASES: dict[MpmVersion, tuple[int, int]] = {
    (6, 1): (4, 10),
    (5, 3): (4, 5),
    (4, 4): (4, 4),
    (4, 2): (4, 2),
}
"""The first release of UHD that wants each version, newest first."""
OLDEST: MpmVersion = (4, 2)
UNKNOWN_TO_UHD: MpmVersion = (3, 0)
NEW_RADIO_LAYOUT: MpmVersion = (6, 0)


def version_named_in(session: str) -> MpmVersion | None:
    """The version for a host whose `session_id` names its release, such as "uhd-4.6"."""
    if named := re.search(r"uhd\W?(\d{1,3})\.(\d{1,3})", session, re.IGNORECASE):
        release = (int(named[1]), int(named[2]))
        return next((version for version, first in _FIRST_RELEASES.items() if release >= first), OLDEST)
    return None


class VersionGuess:
    """The version to offer to UHD 4.4 or later, whose calls do not tell one release from another.

    A testbed's devices share it, since the host gives up at the first device that it refuses.
    """

    def __init__(self) -> None:
        self._versions = [version for version in _FIRST_RELEASES if version != OLDEST]

    @property
    def current(self) -> MpmVersion:
        return self._versions[0]

    def note_refusal(self, version: MpmVersion) -> None:
        if version == self.current:
            self._versions.append(self._versions.pop(0))
