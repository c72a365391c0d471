"""The load test of the benchmarks, in small."""

from pathlib import Path

import hyperfile_blade as hf


def test_sixteen_clients_get_no_stale_answer(url, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    import load_test

    query = hf.Database.query
    monkeypatch.setattr(hf.Database, "query", lambda *given: query(*given, engine="memory"))
    monkeypatch.setitem(load_test.MIX, "closure", 40)
    site = load_test.Site.of(300)
    load_test.fill(url, site)
    record = load_test.run(load_test.OURS, url, site, 16, lambda: range(25))
    assert not record.stale
    assert all(record.times[work] for work in load_test.MIX)
