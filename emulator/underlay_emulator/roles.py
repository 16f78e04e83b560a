"""Roles: any name is one. Those of the paper, pu1, pu2, su1, su2 and so on, also form links."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from pydantic import TypeAdapter, ValidationError

from underlay_proto.settings import Name

MOST_LINKS = 64

_NAME: TypeAdapter[str] = TypeAdapter(Name)


class LinkRole(NamedTuple):
    """Primary link i is pu(2i−1) → pu(2i), and secondary link j is su(2j−1) → su(2j)."""

    primary: bool
    link: int
    """The link's index, from 0."""
    end: int
    """0 for the transmitter, 1 for the receiver."""

    @property
    def rank(self) -> int:
        """The place in the order pu1, pu2, su1, su2, pu3, ..."""
        return 4 * self.link + (0 if self.primary else 2) + self.end


def link_role(role: str) -> LinkRole | None:
    """The role's place in a link, or None for a role such as `jammer`."""
    match = re.fullmatch(r"([ps])u([1-9][0-9]{0,2})", role)
    if not match or int(match[2]) > 2 * MOST_LINKS:
        return None
    return LinkRole(match[1] == "p", *divmod(int(match[2]) - 1, 2))


def assign_roles(nodes: list[str], roles: Mapping[str, str]) -> dict[str, str]:
    """The role of each node that plays one. With no `roles` (role → node), each plays its own name."""
    if not roles:
        return {node: node for node in nodes}
    assigned: dict[str, str] = {}
    for role, node in sorted(roles.items()):
        if not _is_name(role):
            raise ValueError(f"{role[:64]!r} is not a role; use up to 32 of a-z, 0-9, _ and -")
        if node not in nodes:
            raise ValueError(f"role {role} is given to {node!r}, but the nodes are {', '.join(nodes)}")
        if assigned.setdefault(node, role) != role:
            raise ValueError(f"node {node} is given two roles, {assigned[node]} and {role}")
    return assigned


def idle_role(node: str) -> str:
    """Stands for the role of a node that plays none. It sorts after every real role."""
    return f"~{node}"


def _is_name(text: str) -> bool:
    try:
        return _NAME.validate_python(text) == text
    except ValidationError:
        return False
