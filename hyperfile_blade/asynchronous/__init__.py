"""The API for asyncio: `handle` has `AsyncDatabase` and `AsyncResult`, and `pool` `AsyncPool`."""
