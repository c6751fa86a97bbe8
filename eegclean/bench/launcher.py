"""Run a program and print its time, peak memory and status: `launcher.py TIMEOUT PROGRAM...`.

It is a small process of its own, because a child's peak memory is never reported as less than
that of the process which started it.
"""

import json
import subprocess
import sys
import time
from threading import Timer


def _peak_megabytes() -> float | None:
    if sys.platform == "win32":
        return None
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit / 1e6


def main() -> None:
    limit, command = float(sys.argv[1]), sys.argv[2:]
    began = time.perf_counter()
    try:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
    except OSError as error:
        failure = f"{command[0]}: {error.strerror}"
    else:
        # Waiting with a timeout would poll, and so add up to 50 ms to the time.
        watchdog = Timer(limit, process.kill)
        watchdog.daemon = True
        watchdog.start()
        status = process.wait()
        late = time.perf_counter() - began >= limit
        failure = (
            f"stopped after {limit:g} s" if late else f"exit status {status}" if status else ""
        )
    print(json.dumps([time.perf_counter() - began, _peak_megabytes(), failure]))


if __name__ == "__main__":
    main()
