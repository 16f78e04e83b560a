"""What plays the primary, and so which of its steps a round holds and what can be measured of it."""

from underlay.procedures import Point
from underlay.sharing.players.adapters import AdapterPlayer
from underlay.sharing.players.base import Player
from underlay.sharing.players.radios import RadioPlayer, StandInPlayer
from underlay.sharing.settings import PrimarySettings

__all__ = ["Player", "player_for"]


def player_for(point: Point) -> Player:
    primary: PrimarySettings = point.options.primary
    if not primary.nodes:
        return Player(point)
    if primary.on_air:
        return StandInPlayer(point)
    return AdapterPlayer(point) if point.cast.adapters else RadioPlayer(point)
