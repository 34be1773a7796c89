"""How the service itself is doing."""

from msgspec import Struct


class Vitals(Struct, frozen=True, kw_only=True):
    """A moment's view of the service. Counts run from its start."""

    connected: bool = False  # subscribed, and able to publish
    stalled: bool = False  # the flow is stuck; waiting for the broker or the disk is no stall
    accepting: bool = True  # False while the spool or the disk is full
    problems: tuple[str, ...] = ()  # what is wrong now, in words for a person
    lag_s: float = 0.0  # how long the input now being worked on waited in the spool
    spool_bytes: int = 0  # kept on disk
    backlog_bytes: int = 0  # spooled and not yet worked on
    unpublished: int = 0  # outputs that wait for the broker
    received: int = 0  # messages spooled
    measurements: int = 0  # frames and summaries worked on, including those replayed by a recovery
    rejected: int = 0  # messages refused as bad input
    published: int = 0  # outputs that the broker acknowledged
    refusals: int = 0  # logins, subscriptions and publishes that the broker refused
    lost_sessions: int = 0  # times that the broker had forgotten us, and so dropped our queue
    missing: int = 0  # messages that gaps in `seq` show to be lost before they reached us
