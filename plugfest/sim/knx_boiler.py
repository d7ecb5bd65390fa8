"""A water heater behind a KNX gateway of its own."""

from typing import Any

from plugfest.sim.knx import KnxGateway
from plugfest.sim.knx_bus import GroupObject, Installation
from plugfest.sim.knx_frames import Telegram, float16, float32
from plugfest.sim.listener import HOST

WATER_WH_PER_L_K = 1.163


class KnxBoiler:
    """A water heater on a switch actuator that measures power. Its own thermostat has the last word."""

    SWITCH, SWITCHED, POWER, TEMPERATURE = "1/1/1", "1/1/2", "1/1/3", "1/1/4"
    START_C, STOP_C = 60, 65

    def __init__(self, rating_w: float = 2000, store_l: float = 300, temperature_c: float = 45) -> None:
        self.rating_w, self.store_l, self.temperature_c = rating_w, store_l, temperature_c
        self.heat_demand_w = 300.0
        self._wants_heat = temperature_c < self.STOP_C
        self.bus = Installation(
            {
                self.SWITCHED: GroupObject(0, command=self.SWITCH),
                self.POWER: GroupObject(float32(0)),
                self.TEMPERATURE: GroupObject(float16(temperature_c)),
            }
        )
        self.gateway = KnxGateway(self.bus, slots=4)
        self.bus.listeners.append(self._measure_after_switching)

    @property
    def on(self) -> bool:
        return bool(self.bus.objects[self.SWITCHED].data)

    @property
    def power_w(self) -> float:
        return self.rating_w if self.on and self._wants_heat else 0

    async def start(self) -> None:
        await self.gateway.start()

    async def stop(self) -> None:
        await self.gateway.stop()

    def advance(self, seconds: float) -> None:
        # Water that is as cold as the mains has no heat left to draw.
        heat_w = self.power_w - self.heat_demand_w * (self.temperature_c > 12)
        self.temperature_c += heat_w * seconds / 3600 / (WATER_WH_PER_L_K * self.store_l)
        self._wants_heat = self.temperature_c < (self.STOP_C if self._wants_heat else self.START_C)
        self._measure()

    def site_entry(self) -> dict[str, Any]:
        return {
            "role": "load",
            "power_w": self.rating_w,
            "knx": {"gateway": HOST, "port": self.gateway.port},
            "points": {
                "load.On": {"write": self.SWITCH, "state": self.SWITCHED, "dpt": "1.001"},
                "metering.ActivePower": {"state": self.POWER, "dpt": "14.056"},
                "temperature.Temperature": {"state": self.TEMPERATURE, "dpt": "9.001"},
            },
        }

    def _measure_after_switching(self, telegram: Telegram) -> None:
        if telegram.address == self.SWITCHED:
            self._measure()

    def _measure(self) -> None:
        """Like a real sensor, it sends on change."""
        measured = {
            self.POWER: float32(self.power_w),
            self.TEMPERATURE: float16(round(self.temperature_c, 1)),
        }
        for address, data in measured.items():
            if data != self.bus.objects[address].data:
                self.bus.change(address, data)
