"""The contract sheet in words and tables, the same for the page and for the terminal."""

from collections.abc import Iterator

from cem.reports.contract.level_1 import level_1
from cem.reports.contract.level_2 import level_2
from cem.reports.contract.level_3 import level_3
from cem.reports.contract.table import Part, Table, count, duration, price
from cem.reports.words import KEEP

DECLARATION = (
    "This sheet is a self-declaration, computed from the site file. It is neither a measurement nor a"
    " certificate. An increase is more net import from the grid, and a decrease is less."
)
PARTIES = ("Owner of the site", "Installer or planner", "Grid operator or aggregator")


def chapters(sheet: Part) -> dict[str, list[Table]]:
    """A chapter without tables has nothing to declare."""
    found = {
        "Level 1: on and off": level_1(sheet["level_1"]),
        "Level 2: discrete states": level_2(sheet["level_2"]),
        "Level 3: fixed curves, limits and tariffs": level_3(sheet["level_3"]),
        "Terms and assumptions": _terms(sheet),
    }
    return {title: [table for table in tables if table.rows] for title, tables in found.items()}


def _terms(sheet: Part) -> Iterator[Table]:
    terms = sheet["terms"]
    yield Table(
        "The owner's terms for offers",
        ("Term", "Value"),
        [
            ("Offers ahead of time", "yes" if terms["ahead"] else "no, only for the present"),
            ("Probability that live offers are sized for", f"{100 * terms['probability']:g}{KEEP}%"),
            ("Least price per kWh", price(terms["min_price_per_kwh"])),
            ("Margin per kWh, on top of the cost", price(terms["margin_per_kwh"])),
            ("Most calls a day", count(terms["max_calls_per_day"])),
            ("Longest call", duration(terms["max_call_min"])),
        ],
    )
    yield Table(
        "Defaults in use",
        ("Device", "Taken without an entry in the site file"),
        [
            (name, ", ".join(f"{key}:{KEEP}{_plain(value)}" for key, value in device["defaults"].items()))
            for name, device in sheet["level_1"]["devices"].items()
            if device["defaults"]
        ],
        "Compare them with the data sheets before signing.",
    )


def _plain(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)
