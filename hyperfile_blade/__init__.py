"""HyperFile Blade: linked documents in plain PostgreSQL, queried with HIL.

`__init__.pyi` lists the public API. Each name is imported on first use, so that `hyperfile --help`
waits for neither psycopg nor NumPy. docs/architecture.md maps the modules, which are internal.
"""

import lazy_loader

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name == "__version__":
        from importlib.metadata import version

        return version("hyperfile-blade")
    value = globals()[name] = _load(name)
    return value
