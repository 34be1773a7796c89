"""A paho client that can read and write many packets in one system call."""

from paho.mqtt.client import Client

_READ_BYTES = 1 << 18


class BatchingClient(Client):
    """With `batching` on, its owner must call `flush`, and must look at `unread` before waiting.

    paho makes five system calls to read a message and one to answer it. Each gives up the GIL and
    must win it back from the flow, which costs both threads more than the message does. These two
    methods are private to paho; should it rename them, this class merely stops helping.
    """

    batching = False
    unread = memoryview(b"")
    unsent = b""

    def flush(self) -> None:
        """Write as much as the socket takes now. Raises `OSError` if the link is dead."""
        if self.unsent:
            try:
                self.unsent = self.unsent[super()._sock_send(self.unsent) :]
            except BlockingIOError:
                return

    def _sock_recv(self, bufsize: int) -> bytes:
        if not self.batching:
            return super()._sock_recv(bufsize)
        if not self.unread:
            self.unread = memoryview(super()._sock_recv(_READ_BYTES))
        taken, self.unread = self.unread[:bufsize], self.unread[bufsize:]
        return taken.tobytes()

    def _sock_send(self, buf: bytes | bytearray) -> int:
        if not self.batching:
            return super()._sock_send(buf)
        self.unsent += buf
        return len(buf)
