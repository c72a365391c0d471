"""Finds `grammar/`, `sql/` and `migrations/`, in a checkout and in an install alike."""

from pathlib import Path
from typing import Literal


def bundled(folder: Literal["grammar", "sql", "migrations"]) -> Path:
    package = Path(__file__).resolve().parent
    installed = package / "_bundled" / folder
    return installed if installed.is_dir() else package.parent / folder
