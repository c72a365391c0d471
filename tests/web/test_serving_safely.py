import signal
import subprocess
import sys

import httpx
import pytest

from hyperfile_blade.web.settings import token_for

SHELF = """
    realm books
    class Shelf { url: String, book: Book }
    class Book { title: String }
    vertex home is Shelf {}
    rule books: S.book = B for S is Shelf
      when Item = S.url.page.select("li")
      make B is Book { title = Item.text }
"""


def test_other_hosts_and_origins_are_refused(routines, serve):
    client = serve(write=True)
    port = client.base_url.port
    for headers in [
        {"host": f"rebound.example:{port}"},
        {"host": "localhost.example"},
        {"host": "[::1"},
        {"origin": "http://elsewhere.example"},
        {"origin": f"http://127.0.0.1:{port + 1}"},
        {"origin": "null"},
        {"sec-fetch-site": "cross-site"},
    ]:
        assert client.post("/api/create", json={"name": "x"}, headers=headers).status_code == 403
    as_form = client.post(
        "/api/create", content='{"name": "x"}', headers={"content-type": "text/plain"}
    )
    assert as_form.status_code == 400 and routines.find("x") is None
    for host in (f"localhost:{port}", f"[::1]:{port}"):
        own = {"host": host, "origin": f"http://{host}"}
        assert client.get("/api/database", headers=own).status_code == 200
    assert client.get("/query", headers={"sec-fetch-site": "cross-site"}).status_code == 200


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "files.example"])
def test_any_address_but_loopback_gets_a_token(host):
    assert len(token_for(host, None)) >= 32 and token_for(host, "") != token_for(host, "")
    assert token_for(host, "chosen") == "chosen"
    assert [token_for(own, None) for own in ("127.0.0.1", "::1", "localhost")] == [None] * 3


def test_a_token_guards_everything_and_moves_into_a_cookie(serve):
    client = serve(token="sésame")
    for path in ("/", "/api/database", "/static/js/main.js", "/sites/a/", "/?token=wrong"):
        assert client.get(path).status_code == 401
    welcome = client.get("/query?q=Root&token=sésame")
    assert welcome.headers["location"] == "/query?q=Root"
    assert "httponly" in welcome.headers["set-cookie"].lower()
    assert client.get("/api/database").status_code == 200
    program = serve(token="plain")
    headers = {"authorization": "Bearer plain", "host": "files.example"}
    assert program.get("/api/database", headers=headers).status_code == 200
    for value, status in [("bearer plain", 200), ("BEARER  plain", 200), ("Bearer PLAIN", 401)]:
        assert program.get("/api/database", headers={"authorization": value}).status_code == status


def test_read_only_neither_writes_nor_fetches(db, serve, tmp_path):
    (tmp_path / "shelf.html").write_text("<li>Literary Machines")
    db.rules.allow(tmp_path)
    db.rules.define(SHELF)
    db.add("home", ("String", "url", (tmp_path / "shelf.html").as_uri()))
    before, client = db.stats().triples, serve()
    for path, body, status in [
        ("create", {"name": "x"}, 403),
        ("add", {"name": "home", "type": "String", "key": "k", "data": "v"}, 403),
        ("remove", {"name": "home", "handle": "1-p1"}, 403),
        ("query", {"hil": "{home} -> x"}, 403),
        ("query", {"hil": "{home} -> x", "write": True}, 403),
        ("query", {"hil": ":s", "params": {"s": {"hil": "{home} -> x"}}}, 403),
        ("download", {"hil": "{home} -> x"}, 403),
        ("query", {"hil": '{home} | ^"book"'}, 409),
    ]:
        assert client.post(f"/api/{path}", json=body).status_code == status, body
    assert client.get("/sites/books/home.html").status_code == 409
    writer = serve(write=True)
    by_link = writer.get("/sites/books/home.html", headers={"sec-fetch-site": "cross-site"})
    assert by_link.status_code == 409 and db.stats().triples == before
    assert "Literary Machines" in writer.get("/sites/books/home.html").text
    assert "Literary Machines" in client.get("/sites/books/home.html").text


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_the_command_prints_its_address_and_stops_quietly(url, cli):
    command = [sys.executable, "-m", "hyperfile_blade", "--db", url, "serve", "--port", "0"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as run:
        try:
            address = httpx.URL(run.stdout.readline().strip())
            assert address.host == "127.0.0.1"
            about = httpx.get(address.join("/api/database"), trust_env=False, timeout=30)
            assert about.json()["write"] is False
            assert (
                "another --host or --port" in cli("serve", "--port", address.port, status=1).stderr
            )
        finally:
            run.send_signal(signal.SIGINT)
        assert "Traceback" not in run.communicate(timeout=30)[1]
    assert run.returncode == 0
