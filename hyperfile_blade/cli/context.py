"""The database that `--db` names."""

import click

import hyperfile_blade as hf


def target() -> str | None:
    chosen: str | None = click.get_current_context().find_root().params["db"]
    return chosen


def database() -> "hf.Database":
    """It is closed when the command ends."""
    return click.get_current_context().with_resource(hf.connect(target()))
