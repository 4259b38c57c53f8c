"""An HTTP server on loopback that answers as a test tells it to."""

import json
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qsl


class Request(NamedTuple):
    method: str
    path: str
    query: dict
    headers: dict
    body: bytes


class _Handler(BaseHTTPRequestHandler):
    def _answer(self):
        path, _, query = self.path.partition("?")
        headers = {name.lower(): value for name, value in self.headers.items()}
        body = self.rfile.read(int(headers.get("content-length", 0)))
        request = Request(self.command, path, dict(parse_qsl(query)), headers, body)
        self.server.requests.append(request)
        reply = self.server.handle(request)
        if reply is None:
            return
        status, body, *more = reply
        if isinstance(body, (dict, list, str)):
            body = (body if isinstance(body, str) else json.dumps(body)).encode()
        # The client hangs up on what is too large or too slow.
        with suppress(ConnectionError):
            self.send_response(status)
            for name, value in dict(*more).items():
                self.send_header(name, value)
            self.end_headers()
            for chunk in [body] if isinstance(body, bytes) else body:
                self.wfile.write(chunk)

    do_GET = do_POST = _answer  # noqa: N815

    def log_message(self, *_arguments):
        pass


class Server(ThreadingHTTPServer):
    """`handle` takes a Request, and gives a status, a body and perhaps headers; or None to hang up."""

    def __init__(self, handle=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.handle = handle
        self.requests = []
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.005,), daemon=True).start()

    def __exit__(self, *_exception):
        self.shutdown()
        self.server_close()

    def play(self, *replies):
        """Gives these replies in turn, and the last one ever after. One may be a handler."""
        queue = list(replies)

        def handle(request):
            reply = queue.pop(0) if len(queue) > 1 else queue[0]
            return reply(request) if callable(reply) else reply

        self.handle = handle
