"""The dashboard's main flows, in Chromium."""

import asyncio
import csv
import json
from pathlib import Path

from playwright.async_api import expect

from cem.runtime.archive.backfill import backfill
from plugfest.demo import site
from plugfest.demo.panel import DemoPanel
from plugfest.sim.charger import Car, Charger
from plugfest.simulate.simulation import Simulation
from tests.support.bench import curve_points
from tests.support.browser import browsing
from tests.support.web import RATINGS, whole_house

PASSWORD = "correct horse"
VIEWS = {
    "now": "#flow",
    "plan": "#flexibility",
    "grid": "#journal",
    "history": "#history",
    "health": "#health",
}
MARKUP = "<img src=x onerror=alert(1)>"


async def start(web, plans=False, **more):
    (web.bench.folder / "password").write_text(PASSWORD)
    planning = {"tariff": {"buy": 0.3, "sell": 0.1}, "flexibility": {"ahead": True}} if plans else {}
    keys = RATINGS | {"car": {"mode": "surplus", "min_off_min": 0}}
    devices = whole_house() | {"car": Charger(Car())}
    house = await web.start(devices, {"password": "${file:password}"}, keys, **planning, **more)
    await web.bench.run(6)
    return house


def record_a_day(bench):
    """Yesterday in UTC: 1 kW used all the time, and 3 kW of sun for 8 hours."""
    midnight = bench.clock.wall() // 86400 * 86400

    def means(at):
        sun_w = 3000 * (8 <= at % 86400 / 3600 < 16)
        return {"grid_w": 1000 - sun_w, "load_w": 1000, "roof.power_w": -sun_w}

    backfill(bench.folder / "state", midnight - 86400, midnight, means)


async def log_in(page, password=PASSWORD):
    await page.fill("[name=password]", password)
    await page.keyboard.press("Enter")


async def visit(page, view):
    await page.click(f"nav a[href='#{view}']")
    await expect(page.locator(VIEWS[view])).to_be_visible()


async def test_a_visitor_sees_flow_reasons_curve_plan_requests_and_history(web, bench):
    record_a_day(bench)
    await start(web, plans=True, site={"timezone": "UTC"})
    await bench.ask("volt_var", curve_points())
    await bench.ask("power_limit", {"ExportLimitW": 1000}, revert=600)
    await bench.run(20)
    async with browsing(web.url) as page:
        await expect(page.locator("#flow h2")).to_have_text("Feeding 1.0 kW into the grid")
        await expect(page.locator("[data-role=household]")).to_contain_text("0.5 kW")
        await expect(page.locator("[data-device=roof]")).to_contain_text("Power limit from dso")
        await expect(page.locator("#volt-var .dot")).to_be_visible()

        await visit(page, "plan")
        await page.hover("#prices .plot")
        await expect(page.locator("#prices figcaption")).to_contain_text("Buying0.300")
        await expect(page.locator("#flexibility path.band")).to_have_count(2)

        await visit(page, "grid")
        await expect(page.locator("#requests")).to_contain_text("Export at most 1.0 kW · until 08:26")
        await expect(page.locator("#interventions li")).to_have_count(2)
        await page.click("#journal >> text=Answers")
        await expect(page.locator("#journal li").first).to_contain_text("Answer to dso")

        await visit(page, "history")
        await page.click("[aria-label=Earlier]")
        totals = ["24.0 kWh", "24.0 kWh", "16.0 kWh", "16.0 kWh", "33 %"]
        await expect(page.locator("#history dd")).to_have_text(totals)
        async with page.expect_download() as download:
            await page.click("text=CSV")
        text = await asyncio.to_thread(Path(await (await download.value).path()).read_text, "utf-8-sig")
        assert [float(row["load_w"]) for row in csv.DictReader(text.splitlines())] == [1000] * 96
        for span in ("Week", "Month", "Year"):
            await page.click(f"button:text-is('{span}')")
            await expect(page.locator("#history dd").first).to_have_text("24.0 kWh")
        assert page.complaints == []


async def test_the_owner_logs_in_and_sets_each_kind_of_wish(web, bench):
    house = await start(web)
    async with browsing(web.url) as page:

        async def adjust(name, button, **fields):
            await page.click(f"[aria-label='Adjust {name}']")
            for field, value in fields.items():
                await page.fill(f"[name={field}]", value)
            await page.click(f"dialog >> button:text-is('{button}')")

        await page.click("[aria-label='Adjust battery']")
        await log_in(page, "wrong")
        await expect(page.locator(".refusal")).to_have_text("The password is wrong")
        await log_in(page)
        await page.click("dialog >> text=Hold")
        await expect(page.locator("[data-device=battery] .badge")).to_have_text("Hold until 09:16")
        await bench.run(3)
        assert house.devices["battery"].power_w == 0
        await adjust("battery", "End override")
        await adjust("heating", "Save", min_c="50", max_c="51")
        await expect(page.locator("[name=comfort] .refusal")).to_contain_text("at least 2 K apart")
        await page.keyboard.press("Escape")
        await adjust("heating", "Save", min_c="42", max_c="55.5")
        await adjust("car", "Save", time="06:30", charge_kwh="12.5")
        await adjust("roof", "Begin maintenance")
        await visit(page, "plan")
        await page.click("text=Price limits")
        await page.fill("[name=min_price_per_kwh]", "0.25")
        await page.keyboard.press("Enter")
        await expect(page.locator("#flexibility dd").last).to_have_text("0.25")
        assert bench.gateway.owner.document()["devices"] == {
            "heating": {"comfort": {"min_c": 42, "max_c": 55.5}},
            "car": {"departure": {"time": "06:30", "charge_wh": 12500}},
            "roof": {"maintenance": {}},
        }
        await visit(page, "grid")
        await expect(page.locator("#journal")).to_contain_text("roof/maintenance")
        # Chromium itself reports every refusal.
        assert [text.split("status of ")[-1][:3] for text in page.complaints] == ["401", "400"]


async def test_from_afar_the_page_shows_nothing_until_the_login(web):
    await start(web)
    async with browsing(web.url, extra_http_headers={"X-Forwarded-For": "192.0.2.7"}) as page:
        await page.click("#locked button")
        assert "house" not in await page.content()
        await log_in(page)
        await expect(page.locator("#flow")).to_be_visible()
        await expect(page.locator("#today dd").first).to_be_visible()
        await page.click("text=Log out")
        await expect(page.locator("#locked")).to_be_visible()
        assert page.complaints == []


async def test_a_lost_gateway_is_shown_as_such_and_found_again(web, bench):
    house = await start(web)
    async with browsing(web.url) as page:
        await expect(page.locator("[data-role=household]")).to_contain_text("0.5 kW")
        await bench.stop()
        await expect(page.locator("#lost")).to_contain_text("What you see is from 08:16:47")
        await expect(page.locator(".stale #flow")).to_be_visible()
        house.load_w = 1500
        await bench.boot()
        await bench.run(8)
        await expect(page.locator("[data-role=household]")).to_contain_text("1.5 kW")
        await expect(page.locator("#lost, .stale")).to_have_count(0)
        assert all("net::ERR_" in text for text in page.complaints)


async def test_every_view_fits_a_narrow_phone_in_german_and_dark(web, bench):
    record_a_day(bench)
    await start(web, plans=True, site={"id": "a-rather-long-name-for-a-site-" * 2})
    await bench.ask("volt_var", curve_points())
    await bench.ask("sg_ready", {"SGReadyOpModeCmd": "HP_LOCKED"}, "trader")
    await bench.run(6)
    phone = {"viewport": {"width": 320, "height": 640}, "has_touch": True}
    async with browsing(web.url, locale="de-DE", color_scheme="dark", **phone) as page:
        await expect(page.locator("[data-device=heating]")).to_contain_text(
            "Gesperrt · Wärmepumpensignal von trader"
        )
        await expect(page.locator("[data-role=household]")).to_contain_text("0,5 kW")
        await expect(page.locator("html")).to_have_class("dark")
        for view in VIEWS:
            await visit(page, view)
            await expect(page.get_by_text("Wird geladen")).to_have_count(0)
            assert await page.evaluate("document.documentElement.scrollWidth") == 320, view
        await page.click("#language")
        await page.click("#theme")
        await page.reload()
        await expect(page.locator("html.light[lang=en] #health h2")).to_have_text("Devices")
        assert page.complaints == []


async def test_outside_text_stays_text(web, bench):
    await start(web)
    bench.gateway.faults.set("mqtt", MARKUP)
    for body in (MARKUP, json.dumps({"points": {MARKUP: {"onclick": MARKUP}, "PowerW": MARKUP}})):
        await bench.send(MARKUP, body.encode(), MARKUP)
    await bench.run(1)
    await bench.gateway.store.flush()
    async with browsing(web.url) as page:
        for view in ("health", "grid"):
            await visit(page, view)
            await expect(page.locator("main")).to_contain_text(MARKUP)
            await expect(page.locator("main img")).to_have_count(0)
        assert page.complaints == []


async def test_the_demo_panel_sends_requests_and_breaks_devices(web, bench):
    simulation = Simulation("demo", site.scenario())
    bench.house = simulation.house
    await bench.house.start()
    bench.write_site(simulation.scenario.keys, http={"port": web.port})
    await bench.boot()
    await bench.run(2)
    bench.gateway.upstreams.open["http"].dashboard.panel = DemoPanel(simulation, bench.gateway)
    async with browsing(web.url) as page:

        def shows(selector, text):
            return web.meanwhile(expect(page.locator(selector)).to_contain_text(text), pause_s=0.2)

        await page.click("text=without the right to")
        await shows(".answer", "Rejected")
        await page.click("#demo >> text=Export at most 3 kW")
        await shows("#flow h2", "Feeding 3.0 kW into the grid")
        await page.click("text=Release all")
        await page.select_option("select[name=heating]", "silent")
        await shows(".banners", "Needs attention: heating")
        await visit(page, "health")
        await shows("[data-device=heating] .badge", "Offline")
        await expect(page.locator("[data-device=boiler]")).to_contain_text("No fallback timer")
        await expect(page.locator("[data-device=car]")).not_to_contain_text("No fallback timer")
        assert bench.state["requests"] == [] and page.complaints == []
