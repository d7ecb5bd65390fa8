"""MQTT discovery over mosquitto, by the rules of Home Assistant's documentation."""

import json
import re

import pytest

from cem.config.site_file import load_site
from cem.errors import BadInput
from plugfest.sim.inverter import Inverter
from plugfest.sim.meter import Meter
from tests.support.bench import until
from tests.support.files import write_site

TOPIC = r"homeassistant/(sensor|binary_sensor)/[a-zA-Z0-9_-]+/[a-zA-Z0-9_-]+/config"


class Home:
    """What a subscriber that arrives now gets to know."""

    def __init__(self, mosquitto):
        self.listener = mosquitto.listen()
        self.listener.client.subscribe("homeassistant/#", qos=1)

    def latest(self):
        return {message.topic: message.payload.decode() for message in list(self.listener.messages)}

    def configs(self):
        return {t: json.loads(text) for t, text in self.latest().items() if t.endswith("/config") and text}

    def states(self):
        latest, found = self.latest(), {}
        for config in self.configs().values():
            (key,) = re.fullmatch(r"\{\{ value_json.get\('([\w-]+)'\) }}", config["value_template"]).groups()
            if config["state_topic"] in latest:
                online = latest[config["availability_topic"]] == "online"
                value = json.loads(latest[config["state_topic"]]).get(key)
                found[config["device"]["name"], config["name"]] = value if online else "unavailable"
        return found

    async def shows(self, bench, device, name, value):
        for _ in range(200):
            await bench.run(1)
            try:
                return await until(lambda: self.states().get((device, name), "absent") == value, 0.1)
            except TimeoutError:
                continue
        raise AssertionError(self.states())


async def test_entities_come_follow_the_site_and_go(bench, mosquitto):
    home = Home(mosquitto.start())
    devices = {"grid": Meter(), "Süd.dach": Inverter(10000), "S_c3_bcd_2edach": Inverter(1000)}
    settings = {"host": "127.0.0.1", "port": mosquitto.port, "interval_s": 1}
    house = await bench.start(devices, home_assistant=settings)
    await home.shows(bench, "house", "Grid power", -10500)
    await bench.ask("power_limit", {"WMaxLimPct": 30})
    await home.shows(bench, "Süd.dach", "Power", -3000)
    states, configs = home.states(), home.configs()
    assert states["house", "Grid intervention"] is True and states["house", "Consumption"] == 500
    assert states["Süd.dach", "Controlled by"] == "power_limit from dso"
    assert states["grid", "Exported energy"] > 0 == states["grid", "Imported energy"]
    assert all(re.fullmatch(TOPIC, topic) for topic in configs)
    assert len({config["unique_id"] for config in configs.values()}) == len(configs) == len(states)

    await bench.stop()
    await until(lambda: set(home.states().values()) == {"unavailable"})

    # While the gateway is down, one device leaves the site and the other falls asleep.
    del devices["S_c3_bcd_2edach"]
    bench.write_site(home_assistant=settings)
    await house.servers["Süd.dach"].stop()
    await bench.boot()
    await home.shows(bench, "S_c3_bcd_2edach", "Connection", "absent")
    late = Home(mosquitto)
    await late.shows(bench, "Süd.dach", "Power", None)
    assert {device for device, _ in late.states()} == {"house", "grid", "Süd.dach"}

    mosquitto.stop()
    await until(lambda: "home_assistant" in bench.gateway.faults.active)
    await Home(mosquitto.start()).shows(bench, "Süd.dach", "Connection", False)
    assert "home_assistant" not in bench.gateway.faults.active


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"prefix": "home/#"}, "prefix"), ({"embedded": True}, "embedded"), ({"host": "ha.example"}, "tls")],
)
def test_bad_settings(tmp_path, settings, cause):
    with pytest.raises(BadInput, match=cause):
        load_site(write_site(tmp_path, {}, None, home_assistant=settings))
