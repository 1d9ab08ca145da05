"""A recorder in a process of its own, for tests that kill it or take its disk away. It answers each line it reads."""

import json
import sys
from pathlib import Path

from tests.service.journal.support import serving

if __name__ == "__main__":
    with serving(Path(sys.argv[1]), **json.loads(sys.argv[2])) as service:
        for line in sys.stdin:
            order = json.loads(line)
            service.observe(*order.get("changes", ()))
            service.lag, service.now = order.get("lag", 0), order.get("now", service.now)
            print(service.recorder.health().model_dump_json(), flush=True)
