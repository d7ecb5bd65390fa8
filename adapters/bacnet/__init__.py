"""BACnet/IP. Start at `driver.py`."""

import sys
from importlib.util import find_spec, module_from_spec

# The package's own module only imports all of its parts. The codecs alone take half the time and memory.
if _spec := find_spec("bacpypes3"):
    sys.modules.setdefault(_spec.name, module_from_spec(_spec))
