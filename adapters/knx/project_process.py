"""The process that `project.py` starts. It prints JSON: a row for each group address, or a refusal."""

import json
import re
import resource
import sys
import zipfile
from pathlib import Path
from typing import Any

from xknxproject.exceptions.exceptions import InvalidPasswordException
from xknxproject.xknxproj import XKNXProj

MIB = 1024 * 1024
# A project carries the catalogues of its products.
MAX_BYTES, MAX_UNPACKED_BYTES = 256 * MIB, 2048 * MIB
# XML packs far less tightly, unless it is made to.
MAX_PACKING = 100
# Of one XML file. Application programs and inner archives may be larger, being read piece by piece.
MAX_TREE_BYTES, _STREAMED = 64 * MIB, re.compile(r"M-\w+/M-\w+_A-.*|P-.*\.zip")
# Of a name. Many addresses may share the long name of a group.
MAX_CHARACTERS = 400
_INSTEAD = "export the group addresses as XML or CSV"


def answer(path: str, password: str | None, memory_mib: int, cpu_s: int, addresses: int) -> list[Any] | str:
    _cap(resource.RLIMIT_AS, memory_mib * MIB)
    _cap(resource.RLIMIT_CPU, cpu_s)
    _cap(resource.RLIMIT_CORE, 0)
    try:
        if _is_too_large(Path(path)):
            return f"is too large; {_INSTEAD}"
        rows = _rows(XKNXProj(path, password).parse())
    except InvalidPasswordException:
        return "needs its password; give --password '${VARIABLE}'"
    except MemoryError:
        pass  # There is room for a message only once the traceback has let go of the trees.
    # The library lets through whatever a damaged archive provokes.
    except Exception as error:
        if not str(error).startswith("out of memory"):
            return f"is not a readable ETS project: {str(error)[:200]}"
    else:
        return rows if len(rows) <= addresses else f"has more than {addresses} group addresses"
    return f"takes more than {memory_mib} MiB to read; {_INSTEAD}"


def _cap(kind: int, most: int) -> None:
    soft, hard = resource.getrlimit(kind)
    resource.setrlimit(kind, (most if soft == resource.RLIM_INFINITY else min(most, soft), hard))


def _is_too_large(path: Path) -> bool:
    def exceed(members: list[zipfile.ZipInfo]) -> bool:
        xml = [member for member in members if member.filename.lower().endswith((".xml", ".zip"))]
        return (
            sum(member.file_size for member in members) > MAX_UNPACKED_BYTES
            or sum(member.file_size for member in xml) > MIB + MAX_PACKING * size
            or any(one.file_size > MAX_TREE_BYTES and not _STREAMED.fullmatch(one.filename) for one in xml)
        )

    if (size := path.stat().st_size) > MAX_BYTES:
        return True
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        # A project with a password is an archive in the archive. Its sizes are not encrypted.
        for member in [member for member in members if re.fullmatch(r"P-.*\.zip", member.filename)]:
            if exceed(members):
                return True
            with archive.open(member) as file, zipfile.ZipFile(file) as inner:
                members = members + inner.infolist()
    return exceed(members)


def _rows(project: Any) -> list[Any]:
    groups = {
        address: (main["name"][:MAX_CHARACTERS], "" if middle is main else middle["name"][:MAX_CHARACTERS])
        for main in project["group_ranges"].values()
        for middle in (main, *main["group_ranges"].values())
        for address in middle["group_addresses"]
    }
    return [
        (one["address"], one["name"][:MAX_CHARACTERS], groups.get(one["address"], ()), _spelt(one["dpt"]))
        for one in project["group_addresses"].values()
    ]


def _spelt(dpt: dict[str, int | None] | None) -> str:
    if not dpt:
        return ""
    return f"DPT-{dpt['main']}" if dpt["sub"] is None else f"DPST-{dpt['main']}-{dpt['sub']}"


if __name__ == "__main__":
    json.dump(answer(*json.load(sys.stdin)), sys.stdout)
