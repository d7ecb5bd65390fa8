"""The group addresses of an ETS project, from its XML export, its CSV export, or the project itself."""

import codecs
import re
from pathlib import Path
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler
from xml.sax.xmlreader import AttributesImpl, Locator

from defusedxml import DefusedXmlException
from defusedxml.expatreader import create_parser

from adapters.knx.export_csv import read_csv
from adapters.knx.export_entry import MAX_ADDRESSES, Entry, entry
from adapters.knx.project import read_project
from cem.config.text import decode_as, encoding_of, read_start
from cem.errors import BadInput

MIB = 1024 * 1024
MAX_EXPORT_BYTES = 16 * MIB
MAX_DEPTH, MAX_TAG = 20, 128_000
# Elements and attributes
MAX_PARTS = 1_000_000


def read_export(path: Path, encoding: str | None = None, password: str | None = None) -> list[Entry]:
    data = read_start(path, MAX_EXPORT_BYTES + 1)
    if path.suffix.lower() == ".knxproj":
        entries = read_project(path, password)
    elif data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise BadInput(f"{path}: is an archive or a workbook; give a CSV or XML export, or a .knxproj file")
    elif len(data) > MAX_EXPORT_BYTES:
        raise BadInput(f"{path}: is larger than the limit of {MAX_EXPORT_BYTES // MIB} MiB")
    else:
        text = _decode(path, data, encoding)
        entries = _read_xml(path, text) if text.lstrip().startswith("<") else read_csv(path, text)
    if not entries:
        raise BadInput(f"{path}:1: holds no group address; in ETS, export the group addresses as XML or CSV")
    return sorted({found.address: found for found in entries}.values(), key=lambda found: found.levels)


def _decode(path: Path, data: bytes, encoding: str | None) -> str:
    errors = "strict" if encoding else "replace"
    encoding = encoding or _encoding(data)
    try:
        # A damaged character can only garble a name, or make an address invalid.
        text = decode_as(data, encoding, errors)
    except LookupError:
        raise BadInput(f"{path}:1: there is no encoding {encoding[:40]}") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise BadInput(f"{path}:{line}: is not {encoding}") from None
    return text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    if encoding := encoding_of(data):
        return encoding
    if data.startswith(codecs.BOM_UTF8):
        return "utf-8"
    text = data.decode(errors="replace")
    if 2 * text.count("\ufffd") > len(text) - len(text.encode("ascii", "ignore")):
        # ETS writes CSV in the code page of Windows. A wrong guess garbles only names.
        declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"'](?!utf)([\w-]+)", data, re.IGNORECASE)
        return declared[1].decode() if declared else "windows-1252"
    return "utf-8"


class _XmlExport(ContentHandler):
    def __init__(self, path: Path, locator: Locator) -> None:
        super().__init__()
        self._path, self._at = path, locator
        self._open: list[str] = []
        self.entries: list[Entry] = []

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        where, tag = f"{self._path}:{self._at.getLineNumber()}", name.rpartition(":")[2]
        if len(self._open) >= MAX_DEPTH:
            raise BadInput(f"{where}: nests deeper than {MAX_DEPTH} levels")
        if tag == "GroupAddress":
            if len(self.entries) == MAX_ADDRESSES:
                raise BadInput(f"{where}: has more than {MAX_ADDRESSES} group addresses")
            dpt = attrs.get("DPTs") or attrs.get("DatapointType") or ""
            self.entries.append(
                entry(where, attrs.get("Address", ""), attrs.get("Name", ""), self._open, dpt)
            )
        self._open.append(attrs.get("Name", "") if tag == "GroupRange" else "")

    def endElement(self, name: str) -> None:
        self._open.pop()


def _read_xml(path: Path, text: str) -> list[Entry]:
    if text.count("<") + text.count("=") > MAX_PARTS:
        raise BadInput(f"{path}: has more than {MAX_PARTS} elements and attributes")
    if found := re.search(f"<[^<]{{{MAX_TAG}}}", text):
        line = text.count("\n", 0, found.start()) + 1
        raise BadInput(f"{path}:{line}: has an element of more than {MAX_TAG} characters")
    # Blank lines before the declaration would be an error, and what it says of the encoding is done with.
    text = re.sub(r"\A(\s*)<\?xml[^>]*\?>", r"\1", text)
    parser = create_parser(forbid_dtd=True)
    handler = _XmlExport(path, parser)
    parser.setContentHandler(handler)
    try:
        parser.feed(text)
        parser.close()
    except SAXParseException as error:
        raise BadInput(f"{path}:{error.getLineNumber()}: is not valid XML: {error.getMessage()}") from None
    except DefusedXmlException:
        line = text.count("\n", 0, max(0, text.find("<!DOCTYPE"))) + 1
        raise BadInput(f"{path}:{line}: declares entities or a DTD, which no ETS export does") from None
    return handler.entries
