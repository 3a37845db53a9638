"""Read a settings file, which is TOML."""

import tomllib
from pathlib import Path
from typing import Any

from halodb.store.errors import InputError


def read_settings_file(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text("utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path}: is not valid TOML: {error}") from None
