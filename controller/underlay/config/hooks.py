"""Calling a procedure's methods from the command's own process, before a run or after it."""

import itertools
import logging
import re
from collections.abc import Iterator, Mapping
from typing import Any

from underlay.config.plugins import PROCEDURES
from underlay.errors import InputError, UnderlayError
from underlay_phy.registry import PluginError
from underlay_proto.limits import MAX_ANTENNAS
from underlay_proto.user_code import OvertimeError, describe_error, within

_TIME_LIMIT_S = 60.0
_MOST_ROLES = 64
_ROLE = re.compile(r"[a-z0-9][a-z0-9_-]{0,31}")
log = logging.getLogger(__name__)


def call_hook(procedure: str, hook: str, *arguments: object, first_only: bool = False) -> Any:
    """What the method returns, with a generator as a list. None where there is no such method.

    Raises InputError, with the user's own line, if it fails.
    """

    def work() -> Any:
        method = getattr(PROCEDURES[procedure], hook, None)
        outcome = method(*arguments) if method else None
        return (
            list(itertools.islice(outcome, 1 if first_only else None))
            if isinstance(outcome, Iterator)
            else outcome
        )

    try:
        return within(_TIME_LIMIT_S, "procedure", work)
    except UnderlayError:
        raise
    except PluginError as error:
        raise InputError(str(error)) from None
    except OvertimeError as error:
        raise InputError(f"`{hook}` of {procedure} {error}") from None
    except (Exception, SystemExit) as error:
        log.info("`%s` of %s failed", hook, procedure, exc_info=True)
        raise InputError(f"`{hook}` of {procedure} raised {describe_error(error)}") from None


def roles_of(procedure: str, options: object) -> dict[str, int]:
    """The antennas of each role. Raises InputError."""
    roles, subject = call_hook(procedure, "roles", options), f"`roles` of {procedure}"
    if not isinstance(roles, Mapping) or not 1 <= len(roles) <= _MOST_ROLES:
        example = 'such as {"tx": 1, "rx": 2}'
        raise InputError(
            f"{subject} must give the antennas of 1 to {_MOST_ROLES} roles, {example}, not {roles!r:.60}"
        )
    for role, antennas in roles.items():
        if not isinstance(role, str) or not _ROLE.fullmatch(role):
            raise InputError(
                f"{subject}: {role!r:.60} is not a name; use up to 32 small letters, digits, - and _"
            )
        if antennas not in range(1, MAX_ANTENNAS + 1):
            raise InputError(f"{subject}: {role} needs 1 to {MAX_ANTENNAS} antennas, not {antennas!r:.60}")
    return {role: int(antennas) for role, antennas in roles.items()}
