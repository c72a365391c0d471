import threading
import time
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest


class Web:
    """A server on loopback. `replies` overrides its folder: path -> one reply, or a list."""

    def __init__(self, folder):
        self.folder, self.replies, self.requests = folder, {}, []
        web = self

        class Handler(SimpleHTTPRequestHandler):
            def __init__(self, *arguments):
                super().__init__(*arguments, directory=web.folder)

            def do_GET(self):
                web.requests.append((self.path, self.headers, time.monotonic()))
                reply = web.replies.get(self.path)
                if isinstance(reply, list):
                    reply = reply.pop(0) if len(reply) > 1 else reply[0]
                if callable(reply):
                    reply = reply(self)
                if reply is None:
                    return super().do_GET()
                status, headers, body = reply if isinstance(reply, tuple) else (200, {}, reply)
                body = body.encode() if isinstance(body, str) else body
                self.send_response(status)
                usual = {"Content-Type": "text/html; charset=utf-8", "Content-Length": len(body)}
                for name, value in (usual | headers).items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(body)
                return None

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._server.handle_error = lambda *_: None  # Some clients hang up on purpose.
        self.host = f"127.0.0.1:{self._server.server_port}"
        self.url = f"http://{self.host}"
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()

    def log(self):
        """The pages asked for since the last call."""
        paths = [path for path, _, _ in self.requests if path != "/robots.txt"]
        self.requests.clear()
        return paths

    def stop(self):
        self._server.shutdown()
        self._server.server_close()


@pytest.fixture
def web(tmp_path, db):
    db.rules.set_limits(host_delay=0, retries=0)
    server = Web(tmp_path)
    yield server
    server.stop()


@pytest.fixture
def other_web(tmp_path):
    server = Web(tmp_path)
    yield server
    server.stop()


JOURNALS = """realm lib
class Journal { url: String, issue: Issue }
class Issue { url: String, year: Number, journal: Journal, article: Article, heading: String }
class Article { title: String, author: Person, issue: Issue }
class Person { name: String }
vertex tods is Journal { url = "URL/index.html" }

rule issues: J.issue = I for J is Journal
  when A = J.url.page.select("a.issue")
  ensure I is Issue { url = A.url("href") }
  add I.year = A.text.number, I.journal = J

rule headings: I.heading = I.url.page.title for I is Issue

rule articles: I.article = A for I is Issue
  when Item = I.url.page.select("li")
  make A is Article { title = Item.select("b").text, issue = I }
  ensure P is Person { name = Item.select("i").text }
  add A.author = P
"""


@pytest.fixture
def journal(db, web):
    """A journal of two issues, with the rules that read it. Nothing is derived yet."""
    web.replies |= {
        "/index.html": "<a class=issue href=94.html>1994</a><a class=issue href=95.html>1995</a>",
        "/94.html": "<title>Old</title><li><b>Trees</b> <i>Ada</i>",
        "/95.html": "<title>New</title><li><b>Links</b><i>Ada</i><i>Bo</i><li><b>Sets</b><i>Cy</i>",
    }
    web.rules = JOURNALS.replace("URL", web.url)
    db.rules.allow(web.host)
    db.rules.define(web.rules)
    return web
