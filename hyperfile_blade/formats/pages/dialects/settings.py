"""Reads a tool's marker and configuration files, without leaving the folder or running them."""

import json
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from hyperfile_blade.formats.markup.charsets import decode
from hyperfile_blade.store.records import Notice
from hyperfile_blade.values import storable_text

MAX_SETTINGS_BYTES = 1_000_000


class Settings:
    """A value from a configuration file. One of the wrong shape counts as absent."""

    def __init__(self, value: Any = None) -> None:
        self._value: Any = value._value if isinstance(value, Settings) else value

    def __bool__(self) -> bool:
        return bool(self._value)

    def __getitem__(self, key: str) -> "Settings":
        return self._by_lower_key.get(key.lower(), Settings())

    @cached_property
    def _by_lower_key(self) -> dict[str, "Settings"]:
        return {key.lower(): value for key, value in self.entries().items()}

    def __or__(self, other: "Settings") -> "Settings":
        """Both sets of entries, where the other's count."""
        return Settings({k: v._value for k, v in (self.entries() | other.entries()).items()})

    def entries(self) -> dict[str, "Settings"]:
        found = self._value if isinstance(self._value, dict) else {}
        return {str(key): Settings(value) for key, value in found.items()}

    def listed(self) -> list["Settings"]:
        if isinstance(self._value, list):
            return [Settings(value) for value in self._value]
        return [self] if self else []

    def text(self, default: str = "") -> str:
        return storable_text(str(self._value)) if isinstance(self._value, str | int) else default

    def texts(self) -> list[str]:
        return [text for value in self.listed() if (text := value.text())]

    def flag(self, default: bool = False) -> bool:
        word = self.text().lower()
        return word in ("true", "yes", "on") or (default and word not in ("false", "no", "off"))


@dataclass
class Home:
    """The folder with a tool's marker files. `prefix` starts the names of all that is in it."""

    root: Path
    prefix: str = ""
    notices: list[Notice] = field(default_factory=list)

    def has(self, *names: str) -> bool:
        return any(os.path.lexists(self.root / self.prefix / name) for name in names)

    def folder(self, name: str) -> str:
        """The start of the names in a folder that a setting names."""
        path = os.path.normpath(self.prefix + name.replace("\\", "/").strip("/"))
        return "" if path == "." else storable_text(path).replace(os.sep, "/") + "/"

    def text(self, name: str) -> str:
        with suppress(OSError, ValueError):
            path = Path(os.path.realpath(self.root / self.prefix / name))
            if path.is_relative_to(os.path.realpath(self.root)) and path.is_file():
                if path.stat().st_size <= MAX_SETTINGS_BYTES:
                    text = storable_text(decode(path.read_bytes(), None)[0])
                    return text.replace("\r\n", "\n").replace("\r", "\n")
                self.warn(name, f"it is ignored, having over {MAX_SETTINGS_BYTES:,} bytes")
        return ""

    def settings(self, *names: str, load: Callable[[str], Any] | None = None) -> Settings:
        """Those of the first file that exists. By default its extension tells the syntax."""
        from hyperfile_blade.formats.pages.front_matter import load_toml, load_yaml

        by_extension: dict[str, Callable[[str], Any]] = {"toml": load_toml, "json": json.loads}
        for name in names:
            if text := self.text(name):
                parse = load or by_extension.get(name.rpartition(".")[2], load_yaml)
                try:
                    return Settings(parse(text))
                except (ValueError, RecursionError) as error:
                    self.warn(name, f"its settings are ignored, so links may be missed: {error}")
        return Settings()

    def warn(self, name: str, reason: str, skipped: int = 0) -> None:
        origin = storable_text(str(self.root / self.prefix / name))
        self.notices.append(Notice(origin, reason, skipped > 0, skipped or 1))
