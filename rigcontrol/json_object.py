"""The content of a JSON or TOML document, or of a record's /setup or /result, which `show --json` prints."""

from typing import Any

JsonObject = dict[str, Any]
