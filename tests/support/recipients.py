"""A mail server and a webhook on loopback, which can refuse or hang."""

import asyncio
import json
import threading
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

from .brokers import free_port

SECRET = "s3cr3t-in-the-url"


class _Recipient:
    """`mood` is "takes", "refuses" or "hangs". `taken` holds (title, text) of each message."""

    def __init__(self):
        self.mood, self.taken, self.attempts = "takes", [], 0

    def text(self):
        return "\n".join(f"{title}\n{body}" for title, body in list(self.taken))


class Mailbox(_Recipient):
    def __enter__(self):
        self.mails = []
        self._server = Controller(self, "127.0.0.1", free_port(), ready_timeout=60)
        self._server.start()
        people = f"from={SECRET}@plant.example&to=planner@plant.example"
        self.url = f"mailto://127.0.0.1:{self._server.port}?{people}"
        return self

    async def handle_DATA(self, server, session, envelope):
        self.attempts += 1
        mood = self.mood
        while self.mood == mood == "hangs":
            await asyncio.sleep(0.05)
        if mood != "takes":
            return "451 try again later"
        mail = message_from_bytes(envelope.content, policy=policy.default)
        self.mails.append(mail)
        self.taken.append((mail["Subject"], mail.get_body().get_content().replace("&nbsp;", " ")))
        return "250 OK"

    def __exit__(self, *_):
        self._server.stop()


class Webhook(_Recipient):
    def __enter__(self):
        hook, self._closing = self, threading.Event()

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                hook.attempts += 1
                mood = hook.mood
                while hook.mood == mood == "hangs" and not hook._closing.wait(0.05):
                    pass
                if mood == "takes":
                    hook.taken.append((message["title"], message["message"]))
                if mood != "hangs":
                    self.send_response(200 if mood == "takes" else 503)
                    self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        self.url = f"json://127.0.0.1:{self._server.server_port}/{SECRET}"
        return self

    def __exit__(self, *_):
        self._closing.set()
        self._server.shutdown()
        self._server.server_close()
