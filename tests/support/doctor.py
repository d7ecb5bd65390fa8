"""The doctor on the bench's clock."""

from cem.commissioning.doctor import Examination
from cem.config.site_file import load_site
from plugfest.sim.house import House


class Report(list):
    def on(self, check, subject=None):
        return [f for f in self if f.check == check and subject in (None, f.subject)]

    def one(self, check, subject=None):
        (finding,) = self.on(check, subject)
        return finding


async def stopped_site(bench, devices, keys=None, site=None, load_w=500, sun=1, **top):
    bench.house = House(devices, load_w, sun)
    await bench.house.start()
    bench.house.advance(30)
    bench.write_site(keys, site, **top)
    return bench.house


async def examine(bench, ask_for_load=None):
    examination = Examination(load_site(bench.path), bench.clock, lambda: bench.run(1), ask_for_load)
    return Report(await examination.run())
