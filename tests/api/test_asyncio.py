import asyncio
import functools

import pytest

import hyperfile_blade as hf


def in_a_loop(test):
    @functools.wraps(test)
    def run(**fixtures):
        asyncio.run(asyncio.wait_for(test(**fixtures), 60))

    return run


@in_a_loop
async def test_the_data_api_and_results(url):
    async with hf.AsyncDatabase(url) as db:
        await db.load_links([("a", f"b{number:04}") for number in range(1500)])
        await db.add("b0000", ("String", "title", "First"))
        linked = await db.query('{a} | ^"link"')
        assert len(linked) == 1500
        assert [member.name async for member in linked] == await linked.names()
        titled = await db.query(':s | (String, "title", ->t)', {"s": linked})
        assert [values async for _, values in titled.rows()] == [{"t": ["First"]}]
        assert await db.run(lambda db: db.stats().links) == 1500
        with pytest.raises(hf.NotFoundError):
            await db.get("missing")
    with pytest.raises(hf.ServerError, match="async with"):
        await db.get("a")


@in_a_loop
async def test_a_transaction_takes_in_its_own_tasks_and_no_others(url):
    async def stranger():
        await begun.wait()
        await db.create("stranger")

    begun = asyncio.Event()
    async with hf.AsyncDatabase(url) as db:
        other = asyncio.create_task(stranger())
        with pytest.raises(KeyError):
            async with db.transaction():
                begun.set()
                await asyncio.gather(db.create("a"), db.create("b"))
                raise KeyError
        await other
        assert await (await db.query("Root")).names() == ["stranger"]


@in_a_loop
async def test_nested_transactions_of_several_tasks_take_turns(url):
    async def attempt(name):
        async with db.transaction():
            await db.create(name)
            await db.get(name if name != "bad" else "missing")

    async with hf.AsyncDatabase(url) as db:
        async with db.transaction():
            await asyncio.gather(*map(attempt, ["a", "bad", "c"]), return_exceptions=True)
        assert await (await db.query("Root")).names() == ["a", "c"]


@in_a_loop
async def test_cancelling_stops_the_statement_and_rolls_back(url, sql):
    sql.execute("INSERT INTO hyperfile.objects (name) VALUES ('held')")
    async with hf.AsyncDatabase(url) as db:
        with sql.transaction(), pytest.raises(TimeoutError):
            sql.execute("SELECT FROM hyperfile.objects FOR UPDATE")
            async with db.transaction():
                await db.create("undone")
                await asyncio.wait_for(db.delete("held"), 0.1)
        assert await (await db.query("Root")).names() == ["held"]


@in_a_loop
async def test_a_pool(url):
    async def work(number):
        async with pool.connect() as db, db.transaction():
            await db.create(str(number))
            return db

    async with hf.AsyncPool(url, size=2) as pool:
        assert len(set(await asyncio.gather(*map(work, range(10))))) == 2
    with pytest.raises(hf.ServerError, match="closed"):
        await work(10)
    async with hf.AsyncPool(url, size=1, timeout=0) as pool, pool.connect() as db:
        assert len(await db.query("Root")) == 10
        with pytest.raises(hf.LockTimeoutError):
            await work(11)


@in_a_loop
async def test_a_failure_to_connect(bare_url):
    with pytest.raises(hf.SchemaError):
        async with hf.AsyncPool(bare_url):
            pass
