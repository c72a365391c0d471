"""The handles: `database`, its `pool`, and both for asyncio. `features` plugs the features in."""
