from subgraph_helpers import book  # noqa: F401
