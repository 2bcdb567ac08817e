"""Write down the layout of a channel's state, as the format that `FORMAT_VERSION` names.

Raise `FORMAT_VERSION` first if that format has been released.
"""

import json
from pathlib import Path

from midroll.schedule.state import FORMAT_VERSION
from midroll.store.states import layouts

path = Path(layouts.__file__).with_name("formats") / f"{FORMAT_VERSION}.json"
path.write_text(json.dumps(layouts.live(), indent=1) + "\n")
