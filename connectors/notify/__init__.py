"""Notifications of alerts by email, chat or webhook, through Apprise."""

from .delivery import check, send_test
from .settings import Destination

__all__ = ["Destination", "check", "send_test"]
