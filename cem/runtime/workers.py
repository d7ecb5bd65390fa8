"""All the devices' tasks together."""

import asyncio
from collections.abc import Callable, Mapping
from contextlib import suppress

from cem.config.device import DeviceConfig
from cem.control.step import LASTING
from cem.model.decision import Setpoint
from cem.model.reading import Snapshot
from cem.runtime.faults import Faults
from cem.runtime.store import Store
from cem.runtime.worker import Worker

PARTING_S = 5


class Workers(dict[str, Worker]):
    """By the name of the device."""

    def start(self, devices: Mapping[str, DeviceConfig], make: Callable[[DeviceConfig], Worker]) -> None:
        """Those that do not run yet. All take the site file's order."""
        for name, device in devices.items():
            self[name] = self.pop(name) if name in self else make(device)

    async def retire_changed(self, devices: Mapping[str, DeviceConfig], store: Store) -> None:
        """A device that only gets new settings keeps its setpoints. One that is given up is released."""

        async def retire(name: str) -> None:
            worker = self.pop(name)
            stays = name in devices and _same_commands(worker.config, devices[name])
            await worker.close(None if stays else {}, PARTING_S)
            if not stays:
                store.delete("owned", name)

        await asyncio.gather(*(retire(name) for name in self if self[name].config != devices.get(name)))

    async def close(self, parting: Mapping[str, Mapping[str, Setpoint] | None]) -> None:
        await asyncio.gather(*(worker.close(parting[name], PARTING_S) for name, worker in self.items()))

    async def poll(self, wait_s: float) -> None:
        asked = [worker for worker in self.values() if worker.poll_if_due()]
        with suppress(TimeoutError):
            async with asyncio.timeout(wait_s):
                for worker in asked:
                    await worker.polled.wait()

    def snapshot(self) -> Snapshot:
        return {name: worker.state() for name, worker in self.items()}

    def lasting_setpoints(self) -> dict[str, dict[str, Setpoint]]:
        """Of the present ones, those that are safe while nobody watches."""
        return {
            name: {point: setpoint for point, setpoint in worker.writer.setpoints.items() if point in LASTING}
            for name, worker in self.items()
        }

    def report_writes(self, faults: Faults) -> None:
        for name, worker in self.items():
            if errors := worker.writer.errors:
                faults.set(f"{name} writes", "; ".join(f"{point}: {text}" for point, text in errors.items()))
            else:
                faults.clear(f"{name} writes")


def _same_commands(old: DeviceConfig, new: DeviceConfig) -> bool:
    return (new.role, new.address) == (old.role, old.address) and all(
        new.bindings.get(point) == binding
        for point, binding in old.bindings.items()
        if binding.point.direction == "in"
    )
