import base64
import json
from decimal import Decimal

import hyperfile_blade as hf


def ask(client, hil, **rest):
    return client.post("/api/query", json={"hil": hil, **rest})


def names(response):
    return [row["object"]["name"] for row in response.json()["items"]]


def test_a_query_gives_a_page_with_values_and_its_explanation(routines, serve):
    client = serve()
    answer = ask(client, 'Root | (String, "Author", ->by)', limit=2, offset=1).json()
    assert (answer["count"], answer["more"], answer["retrieved"]) == (4, True, ["by"])
    assert answer["items"][0]["object"]["title"] == "The main loop"
    assert answer["items"][1]["values"]["by"]["items"][0]["text"] == "David Bloom"
    assert "SELECT" in answer["sql"] and answer["engine"] in ("sql", "memory")
    triples = ask(client, "draw (Number, ?, ?)").json()
    assert triples["items"][0]["data"] == {"kind": "numeric", "text": "120"}
    error = ask(client, "Root\n | (Strng, ?, ?)").json()["error"]
    assert (error["type"], error["line"], error["column"]) == ("QueryError", 2, 5)


def test_parameters_are_texts_objects_or_queries(routines, serve):
    client = serve()
    main = {"id": routines.get("main").id}
    called = {"hil": '{:start} [ | ^"Calls" ]+', "params": {"start": main}}
    hil = ':called | (Number, "lines", > :least)'
    assert names(ask(client, hil, params={"called": called, "least": "100"})) == ["draw"]
    error = ask(client, ":set", params={"set": {"hil": "nobody"}}).json()["error"]
    assert "in the set :set" in error["message"] and error["line"] is None


def test_downloads_are_whole_exact_and_inert(routines, serve):
    client = serve()
    routines.create("=cmd()", [("Number", "lines", Decimal("-0.10000000000000000001"))])
    body = {"hil": 'Root | (Number, "lines", ->n)'}
    table = client.post("/api/download", json=body).text
    assert table == "name,n\r\n'=cmd(),-0.10000000000000000001\r\ndraw,120\r\n"
    lines = client.post("/api/download", json=body | {"format": "jsonl"}).text.splitlines()
    first = json.loads(lines[0], parse_float=Decimal)
    assert first == {"name": "=cmd()", "n": [Decimal("-0.10000000000000000001")]}
    listed = {t["type"]: t for t in client.get("/api/values?name=draw").json()["items"]}
    assert listed["Text"]["data"]["is_cut"]
    text, blob = (
        client.get("/api/content", params={"name": "draw", "handle": listed[kind]["handle"]})
        for kind in ("Text", "Blob")
    )
    assert text.text.endswith("The end.") and blob.content == b"<script>alert(1)</script>" * 4
    assert blob.headers["content-type"] == "application/octet-stream"
    assert blob.headers["content-disposition"].startswith("attachment")


def test_edits_take_the_kind_of_their_type(routines, serve):
    client = serve(write=True)
    made = client.post("/api/create", json={"name": "new"}).json()["object"]

    def add(type_name, data):
        return client.post(
            "/api/add", json={"name": "new", "type": type_name, "key": "7", "data": data}
        )

    given = {"Number": "1.50", "String": "12", "Pointer": "main", "Date": "1995-02-15"}
    given["Blob"] = {"base64": base64.b64encode(b"\0\xff").decode()}
    assert [add(*pair).json() for pair in given.items()] == [{"changed": 1}] * 5
    stored = {triple.type: triple.data for triple in routines.triples("new")}
    assert (stored["Number"], stored["String"], stored["Blob"]) == (Decimal("1.5"), "12", b"\0\xff")
    assert stored["Pointer"] == routines.get("main")
    assert add("Number", "many").json()["error"]["message"] == "the data: 'many' is not a number"
    for triple in client.get("/api/values?name=new").json()["items"]:
        client.post("/api/remove", json={"id": made["id"], "handle": triple["handle"]})
    assert [triple.type for triple in routines.triples("new")] == ["Pointer"]
    assert ask(client, "{main} -> kept").status_code == 403
    hidden = ask(client, ":s", params={"s": {"hil": "{main} -> kept"}}, write=True)
    assert hidden.status_code == 403 and routines.find("kept") is None
    assert names(ask(client, ":s", params={"s": {"hil": "{main}"}}, write=True)) == ["main"]
    assert ask(client, "{main} -> kept", write=True).json()["stored"]["name"] == "kept"


def test_outlines_are_paged_and_other_kinds_list_their_links(db, serve):
    db.load((f"n{n}", []) for n in range(205))
    db.subgraphs.create("tree", kind="tree").add_links(("n0", f"n{n}") for n in range(1, 205))
    db.subgraphs.create("ring").add_links([("n1", "n2"), ("n2", "n1")])
    client = serve()
    first = client.get("/api/subgraph?name=tree").json()
    rest = client.get(f"/api/subgraph?name=tree&after={first['items'][-1]['node']['id']}").json()
    entries = first["items"] + rest["items"]
    assert [entry["node"]["name"] for entry in entries] == [f"n{n}" for n in range(205)]
    assert (first["more"], rest["more"]) == (True, False)
    ring = client.get("/api/subgraph?name=ring").json()["items"]
    assert [(n["node"]["name"], n["targets"][0]["name"]) for n in ring] == [
        ("n1", "n2"),
        ("n2", "n1"),
    ]
    assert len(client.get("/api/object?name=n1").json()["subgraphs"]) == 2


def test_bad_requests_get_a_reason(routines, serve):
    client = serve()
    for path, status, reason in [
        ("/api/object?name=mian", 404, "did you mean 'main'"),
        ("/api/object?name=%00", 404, "no object"),
        ("/api/object", 400, "'name'"),
        ("/api/object?id=" + "9" * 30, 400, "whole number"),
        ("/api/values?name=main&limit=100000", 400, "0 to 500"),
        ("/api/search?text=%00", 400, "U+0000"),
        ("/api/suggestions?type=Strng", 404, "String"),
        ("/api/map?summary=none", 404, "no summary"),
        ("/api/subgraph?name=main", 404, "no subgraph"),
        ("/api/nothing", 404, "Not Found"),
    ]:
        response = client.get(path)
        assert response.status_code == status and reason in response.json()["error"]["message"]
    headers = {"content-type": "application/json"}
    for body in [
        "{",
        "[]",
        "[" * 100_000,
        '{"hil": 1}',
        '{"hil": "\\ud800"}',
        '{"hil": "Root", "engine": "steam"}',
        '{"hil": "Root", "params": []}',
        '{"hil": ":a", "params": {"a": null}}',
    ]:
        assert client.post("/api/query", content=body, headers=headers).status_code == 400, body


def test_a_query_stops_at_the_timeout(routines, serve, sql):
    client = serve(timeout=0.5)
    with sql.transaction():
        sql.execute("LOCK hyperfile.value_triples")
        response = ask(client, "Root | (String, ?, ?)")
    error = response.json()["error"]
    assert (response.status_code, error["type"]) == (504, hf.QueryTimeoutError.__name__)
    assert "--timeout" in error["message"]
    assert names(ask(client, "{main}")) == ["main"]


def test_the_triples_of_an_objects_links_are_paged(db, serve):
    db.load_links([("a", name, [("Number", "page", n)]) for n, name in enumerate("bcd")], "cites")
    page = serve().get("/api/link-triples", params={"name": "a", "offset": 1, "limit": 1}).json()
    (item,) = page["items"]
    assert (item["link_key"], item["target"]["name"], item["data"]["text"]) == ("cites", "c", "1")
    assert page["more"]


def test_hits_have_their_passages_in_parts(db, serve):
    db.create("a", [("Text", "body", "<b>red</b> foxes")])
    (hit,) = serve().get("/api/hits?text=fox&from=a").json()["items"]
    assert (hit["object"]["name"], hit["passage"]) == ("a", ["<b>red</b> ", "foxes", ""])
