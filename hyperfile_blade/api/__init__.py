"""The API for asyncio: `async_database` has `AsyncDatabase` and `AsyncResult`, and `async_pool`
`AsyncPool`."""
