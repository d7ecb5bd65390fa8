"""Level 3: fixed curves, limits and tariffs."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from cem.model.tariff import DAYS, MONTHS
from cem.reports import words
from cem.reports.contract.table import Part, Table, kw, price, share_of
from cem.reports.words import DASH, KEEP

CURVES = {
    "volt_var": "Q(U): reactive power by voltage",
    "volt_watt": "P(U): active power by voltage",
    "freq_watt": "P(f): active power by frequency",
}
REFERENCES = {
    "var_max": "% of the reactive rating",
    "var_available": "% of the available vars",
    "w_max": "% of the active rating",
    "rated_power": "% of the rating",
    "snapshot_power": "% of the power before",
}


def level_3(level: Part) -> Iterator[Table]:
    limits = level["limits"]
    for name, curve in level["curves"].items():
        yield _curve(name, curve, level["tolerance_pct"], limits["nominal_voltage_v"])
    yield Table(
        "Inverter ratings",
        ("Inverter", "Modules", "Apparent power", "Reactive power"),
        [
            (name, kw(r["peak_w"]), kw(r["max_va"], "kVA"), kw(r["max_var"], "kvar"))
            for name, r in level["inverters"].items()
        ],
    )
    rows = [
        (kind.capitalize(), f"none stated (site.{key})" if limits[key] is None else kw(limits[key]))
        for kind, key in (("import", "import_limit_w"), ("export", "export_limit_w"))
    ]
    if (pct := limits["feed_in_limit_pct"]) is not None:
        rows.append((f"Feed-in, {pct:g}{KEEP}% of module power", kw(limits["feed_in_limit_w"])))
    if limits["fuse_a"]:
        rows.append((f"Fuse, {limits['fuse_a']:g}{KEEP}A on each of three phases", kw(limits["fuse_w"])))
    yield Table("Standing limits", ("At the connection", "At most"), rows)
    if level["tariff"]:
        yield from _tariff(level["tariff"])


def _curve(name: str, curve: Part, tolerance_pct: float, nominal_v: float) -> Table:
    unit, whole = "kvar" if name == "volt_var" else "kW", curve["whole"]
    rows = [
        (
            f"{x:g}{KEEP}Hz"
            if curve["axis"] == "hertz"
            else f"{round(x, 2):g}{KEEP}% ({words.number(x * nominal_v / 100, 1)}{KEEP}V)",
            f"{y:g}".replace("-", words.MINUS),
            "depends on the sun" if whole is None else kw(share_of(whole, y), unit),
        )
        for x, y in curve["pairs"]
    ]
    notes = [f"Linear between the points and flat outside, within {tolerance_pct:g}{KEEP}% of the rating."]
    notes += ["Positive is injected."] * (name == "volt_var")
    notes += [
        text.format(curve[key])
        for key, text in (
            ("pt1_s", "It reaches 95\xa0% of a step in {:g}\xa0s."),
            ("rise_pct_min", "It rises by at most {:g}\xa0% a minute."),
            ("fall_pct_min", "It falls by at most {:g}\xa0% a minute."),
            ("snapshot_start", "The power is noted {:g}\xa0Hz above the reference frequency."),
            ("snapshot_stop", "It is released {:g}\xa0Hz above the reference frequency."),
            ("snapshot_reference", "The reference frequency is {:g}\xa0Hz."),
            ("release_pct_min", "After a release it rises by at most {:g}\xa0% a minute."),
        )
        if curve[key]
    ]
    axis = "Frequency" if curve["axis"] == "hertz" else "Voltage"
    header = (axis, REFERENCES[curve["reference"]], "All inverters")
    return Table(CURVES[name], header, rows, " ".join(notes), curve)


def _tariff(tariff: Part) -> Iterator[Table]:
    def prices(row: Part) -> Iterator[str]:
        return (DASH if row[key] is None else price(row[key]) for key in ("buy", "sell"))

    rows = [(_when(row), *prices(row)) for row in tariff["time_of_use"]]
    notes = ["The first row that matches and has a price applies."] * bool(rows)
    notes += ["Prices from the site's feed come before these."] * tariff["has_feed"]
    if peak := tariff["peak"]:
        notes.append(f"Each month's highest quarter hour costs {price(peak['per_kw'])} per kW.")
    if peak := tariff["critical_peak"]:
        notes.append(
            f"Quarter hours above {kw(peak['above_w'])} cost {price(peak['per_kw'])} per kW of excess,"
            f" after {peak['free_per_month']} free ones a month."
        )
    rows.append(("otherwise" if rows else "always", *prices(tariff)))
    yield Table("Time of use", ("When", "Buying, per kWh", "Selling, per kWh"), rows, " ".join(notes))
    yield Table(
        "Power bands",
        ("When", "At least", "At most"),
        [
            (_when(row), *(DASH if row[key] is None else kw(row[key]) for key in ("min_w", "max_w")))
            for row in tariff["power_band"]
        ],
        "Import is positive, and the first row that matches applies."
        f" A kWh outside the band costs {price(tariff['power_band_per_kwh'])}.",
    )


def _when(row: Part) -> str:
    def named(numbers: Sequence[int], names: Sequence[str]) -> Iterator[str]:
        for _, run in groupby(enumerate(numbers), key=lambda pair: pair[1] - pair[0]):
            first, *rest = (names[number - 1][:3].title() for _, number in run)
            yield DASH.join([first, *rest[-1:]])

    hours = f"{row['from']}{DASH}{row['to']}"
    return ", ".join([hours, *named(row["days"] or (), DAYS), *named(row["months"] or (), MONTHS)])
