"""The outside parties that a federated Hexlane talks to, each a real HTTP server on loopback."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl

import jwt
from cryptography.hazmat.primitives.serialization import load_pem_private_key

SECRET = "no-secret"


class Site:
    """Answers with `answer(request)`: a status and JSON or bytes, or None if it wrote its own."""

    def __init__(self, answer=None, port=0):
        self.requests = []
        if answer:
            self.answer = answer
        site = self

        class Handler(BaseHTTPRequestHandler):
            def serve(self):
                self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                site.requests.append(self)
                if (answer := site.answer(self)) is None:
                    return
                status, body = answer
                content = body if isinstance(body, bytes) else json.dumps(body).encode()
                self.send_response(status)
                self.send_header("Content-Type", "application/json")
                self.send_header("Content-Length", str(len(content)))
                self.end_headers()
                self.wfile.write(content)

            do_GET = do_POST = do_PUT = do_DELETE = serve  # noqa: N815

            def log_message(self, *_):
                pass

        class Listener(ThreadingHTTPServer):
            request_queue_size = 128

            def handle_error(self, *_):
                """Callers that hang up are part of many tests."""

        self.server = Listener(("127.0.0.1", port), Handler)
        self.url = f"http://127.0.0.1:{self.server.server_port}"

    def __enter__(self):
        threading.Thread(target=self.server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.server.shutdown()
        self.server.server_close()


class Authority(Site):
    """A token server that grants any client any scope."""

    lifetime_s = 900

    def __init__(self, private_key, port=0):
        super().__init__(port=port)
        self._key = load_pem_private_key(private_key.read_bytes(), None)

    def answer(self, request):
        form = dict(parse_qsl(request.body.decode(), keep_blank_values=True))
        if (form["grant_type"], form["client_secret"]) != ("client_credentials", SECRET):
            return 401, {"error": "invalid_client"}
        token = self.sign(form["client_id"], form["scope"], aud=form["audience"])
        return 200, {"access_token": token, "token_type": "Bearer", "expires_in": self.lifetime_s}

    def sign(self, subject, scope, **claims):
        usual = {"sub": subject, "scope": scope, "aud": "127.0.0.1", "iss": self.url}
        return jwt.encode(usual | {"exp": int(time.time()) + 900} | claims, self._key, "RS256")

    def headers(self, subject, *scopes, **claims):
        return {"Authorization": f"Bearer {self.sign(subject, ' '.join(scopes), **claims)}"}
