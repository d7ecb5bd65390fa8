"""The result of a conformance run as files: for programs, for a CI server and for people."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cem.errors import JobFailed
from plugfest.reports.declaration import declaration
from plugfest.reports.junit import junit
from plugfest.reports.result import Result


def write_reports(document: Mapping[str, Any], folder: Path) -> list[Path]:
    """Makes the folder if need be, and returns the files that it wrote."""
    result = Result.model_validate(document)
    texts = {
        folder / "result.json": json.dumps(result.model_dump(mode="json"), indent=1) + "\n",
        folder / "junit.xml": junit(result),
        folder / "declaration.html": declaration(result),
    }
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in texts.items():
            path.write_text(text, encoding="utf-8", newline="")
    except OSError as error:
        raise JobFailed(f"{error.filename or folder}: cannot be written: {error.strerror}") from None
    return list(texts)
