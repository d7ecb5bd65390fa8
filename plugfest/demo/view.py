"""The demo's screen. It shows only what the gateway publishes on MQTT."""

from typing import Any

from rich import box
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

Document = dict[str, Any]

COLOURS = {"applied": "green", "accepted": "cyan", "partial": "yellow", "rejected": "red", "failed": "red"}
# With these, the screen fits a terminal of 24 lines.
LINES_KEPT = 5


class View:
    """Redraws itself on a terminal, and prints line by line anywhere else."""

    def __init__(self, title: str) -> None:
        self._title, self._console = title, Console(highlight=False)
        self._live = Live(console=self._console, auto_refresh=False) if self._console.is_terminal else None
        self._state: Document = {}
        self._offer: Document = {}
        self._lines: list[Text] = []

    def __enter__(self) -> "View":
        self._console.print(Text(self._title), soft_wrap=True)
        if self._live:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._live.stop()
        elif self._state:
            self._console.print(self._devices())

    def asked(self, actor: str, function: str, story: str) -> None:
        self._say(Text.assemble(("-> ", "bold"), f"{actor} asks {function}: {story}"))

    def heard(self, name: str, document: Document) -> None:
        if name == "flexibility":
            self._offer = document["now"]
        elif name == "state":
            self._state = document
            if not self._live:
                self._console.print(self._one_line(), soft_wrap=True)
        elif name.startswith("response/"):
            status, reason = document["status"], document["reason"]
            self._say(
                Text.assemble(
                    ("<- ", "bold"),
                    f"{document['function']} ",
                    (status, COLOURS.get(status, "dim")),
                    f": {reason}" if reason else "",
                )
            )
        if self._live and self._state:
            self._live.update(self._screen(), refresh=True)

    def _say(self, line: Text) -> None:
        self._lines = [*self._lines, line][-LINES_KEPT:]
        if not self._live:
            self._console.print(line, soft_wrap=True)

    def _screen(self) -> RenderableType:
        return Group(
            self._devices(), Text(f"{self._voltage()}    {self._flexibility()}\n", "bold"), *self._lines
        )

    def _devices(self) -> Table:
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
        for heading in ("", "kW", "kvar", "", "Why"):
            table.add_column(heading, justify="right" if heading.startswith("k") else "left")
        for name, device in self._state["devices"].items():
            why = "; ".join(dict.fromkeys(setpoint["reason"] for setpoint in device["setpoints"].values()))
            cells = (
                name,
                _kilo(device["power_w"]),
                _kilo(device.get("reactive_var")),
                _doing(name, device),
                why,
            )
            table.add_row(*map(Text, cells))
        return table

    def _one_line(self) -> Text:
        powers = "  ".join(
            f"{name} {_kilo(device['power_w'])}" for name, device in self._state["devices"].items()
        )
        return Text(f"   kW: {powers} | {self._voltage()} | {self._flexibility()}")

    def _voltage(self) -> str:
        volts = self._state["devices"]["grid"].get("voltage_v")
        return "Voltage unknown" if volts is None else f"Voltage {volts:.1f} V"

    def _flexibility(self) -> str:
        up, down = (self._offer.get(key, 0) / 1000 for key in ("increase_w", "decrease_w"))
        return f"Flexibility: increase {up:.1f} kW, decrease {down:.1f} kW"


def _kilo(value: float | None) -> str:
    return "" if value is None else f"{round(value / 1000, 2) + 0.0:+.2f}"


def _doing(name: str, device: Document) -> str:
    power_w, wanted = device["power_w"], {point: s["value"] for point, s in device["setpoints"].items()}
    if power_w is None:
        return "offline"
    if name == "grid":
        return "importing" if power_w > 0 else "exporting"
    if device.get("soc_pct") is not None:
        flow = "charging" if power_w > 0 else "discharging" if power_w else "idle"
        return f"{flow}, {device['soc_pct']:.0f} %"
    if "ev_charger.CurrentLimit" in wanted:
        return f"up to {wanted['ev_charger.CurrentLimit']:g} A"
    if "load.On" in wanted:
        warmth = "" if device.get("temperature_c") is None else f", {device['temperature_c']:.1f} C"
        return ("on" if wanted["load.On"] else "off") + warmth
    if "load.PowerW" in wanted:
        return f"up to {wanted['load.PowerW'] / 1000:.1f} kW" if wanted["load.PowerW"] else "off"
    if device.get("temperature_c") is not None:
        mode = wanted.get("sg_ready.SGReadyOpModeCmd", "HP_NORMAL").removeprefix("HP_").lower()
        return f"{mode}, {device['temperature_c']:.1f} C"
    limit_pct = wanted.get("power_limit.WMaxLimPct")
    return "generating" if limit_pct is None else f"limit {limit_pct:.0f} %"
