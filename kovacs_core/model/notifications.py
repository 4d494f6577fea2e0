"""How a user wants to be told of news."""

import enum
from dataclasses import dataclass


class NotificationMode(enum.StrEnum):
    NOW = "now"
    DAILY = "daily"
    OFF = "off"


@dataclass(frozen=True)
class Notifications:
    mode: NotificationMode = NotificationMode.NOW
    language: str = ""
    problem: str = ""
