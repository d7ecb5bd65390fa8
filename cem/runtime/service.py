"""The gateway as a process."""

import logging
from pathlib import Path

from cem.config.site_file import SiteConfig, load_runnable_site
from cem.runtime.beat import Beat
from cem.runtime.clock import SystemClock
from cem.runtime.gateway import Gateway

log = logging.getLogger(__name__)


class Service(Beat[SiteConfig]):
    def __init__(self, path: Path, *, observe: bool = False) -> None:
        self.gateway = Gateway(load_runnable_site(path), SystemClock(), observe=observe)
        super().__init__(self.gateway, "gateway", path, load_runnable_site)

    async def keep_running(self) -> None:
        log.info("site %s runs with %d devices", self.gateway.config.site.id, len(self.gateway.workers))
        await super().keep_running()
