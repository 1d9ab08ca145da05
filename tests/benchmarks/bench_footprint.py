"""The whole service against node-opcua: memory, CPU, writes and latency, over all its processes."""

import json
import random
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import psutil
from prometheus_client import CollectorRegistry, Gauge, generate_latest
from prometheus_client.parser import text_string_to_metric_families

from tests.benchmarks.measure import cpu_seconds, show
from tests.interop.opcua.plc import Host, Plc, state_signal
from tests.service.running import Service
from tests.support import wait_for

MB = 1e6
RUNNING, FAILED = 1, 2
IDLE_SECONDS = 60  # Linux writes a dirty page back after 30 s, so this is a multiple of that
STORM_ROUNDS, STORM_PAUSE_SECONDS = 50, 0.2
LATENCY_SAMPLES = 100
YEAR_AGO = datetime.now(UTC) - timedelta(days=365)


def write_plant(folder, source, signals, functions, years=1):
    """Each function is a redundant pair in series with the rest of its share, and all have some years of outages."""
    rng, share = random.Random(1), signals // functions
    names = [f"area{i // 100}.u{i}" for i in range(signals)]
    plant = {
        "sources": {"plc": source},
        "budget": 50 * signals,
        "types": {f"t{i}": {"mtbf": f"{2 + i} y", "mttr": "8 h", "cost": 300 + 70 * i} for i in range(20)},
        "equipment": {name: {"type": f"t{rng.randrange(20)}", **state_signal(name)} for name in names},
        "functions": {
            f"f{i}": {
                "works_when": " and ".join([f"({names[at]} or {names[at + 1]})", *names[at + 2 : at + share]]),
                "system": f"s{i // 50}",
            }
            for i, at in enumerate(range(0, signals, share))
        },
    }
    (folder / "plant.yaml").write_text(json.dumps(plant))
    unit_years = [(name, year) for name in names for year in range(years) if rng.random() < 0.3]
    starts = [(name, YEAR_AGO + timedelta(days=rng.uniform(0, 360) - 365 * year)) for name, year in unit_years]
    rows = [f"{name},{start},{start + timedelta(hours=rng.uniform(1, 20))}" for name, start in starts]
    (folder / "log.csv").write_text("\n".join(["equipment,start,end", *rows]))
    command = [sys.executable, "-m", "service", "import", "plant.yaml", "log.csv", "--all-equipment"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return names


@contextmanager
def running_plant(signals, functions, years=1, **source):
    # A temporary folder may be in memory, where nothing counts as written.
    with tempfile.TemporaryDirectory(dir=".venv") as name:
        folder = Path(name).resolve()
        host = Host(folder)
        try:
            plc = Plc(host)
            names = write_plant(folder, {"url": plc.url, **source}, signals, functions, years)
            limits = {"maxMonitoredItems": 4 * signals, "maxMonitoredItemsPerSubscription": 2 * signals}
            plc.start(dict.fromkeys(names, RUNNING), options={"serverCapabilities": limits})
            with Service("serve", "plant.yaml", cwd=folder) as service:
                wait_for(lambda: service.get("status")["equipment_states"]["running"] == signals, seconds=120)
                try:
                    yield service, plc, names
                finally:
                    assert "Traceback" not in service.log, service.log
        finally:
            host.kill()


def cpu_of(pid):
    """With the workers that have ended."""
    times = psutil.Process(pid).cpu_times()
    return times.user + times.system + times.children_user + times.children_system


def written_by(pid):
    return psutil.Process(pid).io_counters().write_bytes


def peak_resident(pid):
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024


def worker_peak(service, busy):
    peak, parent = 0, psutil.Process(service.process.pid)
    while busy():
        with suppress(psutil.Error, OSError, IndexError):
            peak = max([peak, *(peak_resident(w.pid) for w in parent.children() if "-P" in w.cmdline())])
        time.sleep(0.02)
    return peak


@contextmanager
def watching_all_processes(service):
    """Shows the most that the service and its workers held at one time."""
    done, peaks, parent = threading.Event(), [], psutil.Process(service.process.pid)

    def watch():
        while not done.wait(0.02):
            with suppress(psutil.Error):
                workers = [each for each in parent.children() if "-P" in each.cmdline()]
                peaks.append(sum(each.memory_info().rss for each in (parent, *workers)))

    watcher = threading.Thread(target=watch)
    watcher.start()
    yield
    done.set()
    watcher.join()
    show("Service and workers together: peak MB resident", max(peaks) / MB, at_most=350)


def workers(service):
    first, busy = 0, psutil.Process(service.process.pid).children
    while busy():
        first = max(first, worker_peak(service, busy))
        time.sleep(1)  # the other job starts a moment after this one has ended
    show("Workers at the start, for the year's plan and a search: peak MB", first / MB)
    search = threading.Thread(target=service.get, args=["recommendations"], kwargs={"budget": 12345})
    search.start()
    show("Search worker: peak MB resident", worker_peak(service, search.is_alive) / MB, at_most=100)


def memory(service, most_mb):
    show("Service: MB resident", psutil.Process(service.process.pid).memory_info().rss / MB, at_most=most_mb)
    show("Service: peak MB resident so far", peak_resident(service.process.pid) / MB, at_most=most_mb)


def browse(service):
    for path in ("equipment", "functions", "functions/f0", "systems/s0", "systems/s0/states", "events"):
        service.get(path)
    service.get("availability", **{"from": YEAR_AGO.isoformat()})
    service.http.get("/metrics").raise_for_status()


def idle(service):
    pid = service.process.pid
    cpu, written = cpu_of(pid), written_by(pid)
    time.sleep(IDLE_SECONDS)
    show("Idle: % of a core", 100 * (cpu_of(pid) - cpu) / IDLE_SECONDS, at_most=2)
    show("Idle: MB written a day", (written_by(pid) - written) / MB * 86400 / IDLE_SECONDS)
    cpu = cpu_of(pid)
    for _ in range(2):
        service.http.get("/metrics")
        time.sleep(15)
    show("Idle, but scraped every 15 s: % of a core", 100 * (cpu_of(pid) - cpu) / 30, at_most=2)


def single_changes(service, plc, names):
    written = written_by(service.process.pid)
    for name in names[:20]:
        plc.set({name: 0})
        time.sleep(0.7)
    show("A lone change: kB written", (written_by(service.process.pid) - written) / 1000 / 20)
    plc.set(dict.fromkeys(names[:20], RUNNING))
    time.sleep(2)


def storm(service, plc, names):
    """Every signal changes in every round, with the bare client and the service on the same server."""
    command = [sys.executable, "-m", "tests.benchmarks.bare_client", plc.url, *names]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as bare:

        def counts():
            print(file=bare.stdin, flush=True)
            return np.array([service.get("status")["journal"]["written_changes"], int(bare.stdout.readline())])

        wait_for(lambda: counts()[1] == len(names))
        pids, total = (service.process.pid, bare.pid), STORM_ROUNDS * len(names)
        before, cpu, written, start = counts(), np.array([*map(cpu_of, pids)]), written_by(pids[0]), time.monotonic()
        for turn in range(STORM_ROUNDS):
            plc.set(dict.fromkeys(names, RUNNING if turn % 2 else FAILED))
            time.sleep(STORM_PAUSE_SECONDS)
            if turn % 5 == 0:
                service.get("status")
        rate = total / (time.monotonic() - start)
        time.sleep(6)  # the journal derives its timelines within five seconds
        ours, theirs = (np.array([*map(cpu_of, pids)]) - cpu) / total * 1e6
        stored, received = counts() - before
        bare.stdin.close()
    assert received == total, f"the server sent {received} of {total} changes"
    note = f"{ours:.0f} and {theirs:.0f} µs, at {rate:,.0f} a second"
    show("Storm: CPU a change, over a bare handler's", ours / theirs, at_most=1.5, note=note)
    show("Storm: changes lost", total - stored, at_most=0)
    show("Storm: bytes written a change", (written_by(pids[0]) - written) / total)


def scrape(service):
    registry, gauges = CollectorRegistry(), {}
    for family in text_string_to_metric_families(service.http.get("/metrics").text):
        for name, labels, value, *_ in family.samples:
            if name not in gauges:
                gauges[name] = Gauge(name, family.documentation, list(labels), registry=registry)
            (gauges[name].labels(**labels) if labels else gauges[name]).set(value)
    theirs, text = cpu_seconds(lambda: generate_latest(registry), repeats=3)
    cpu = cpu_of(service.process.pid)
    for _ in range(3):
        service.http.get("/metrics")
    ours = (cpu_of(service.process.pid) - cpu) / 3
    note = f"{ours:.2f} s for {len(text.splitlines()):,} lines"
    show("Scrape: CPU over that of plain Gauges", ours / theirs, at_most=1, note=note)


def latency(service, plc, names):
    """From the change in the server, so its publishing interval is in it."""
    done = threading.Event()

    def keep_asking(path, query):
        for turn in range(1000):
            if not done.is_set():
                service.http.get(path, params=query(turn)).raise_for_status()

    loads = [
        threading.Thread(target=keep_asking, args=load)
        for load in (
            ("/metrics", lambda _: {}),
            ("/api/v1/availability", lambda _: {"from": YEAR_AGO.isoformat()}),
            ("/api/v1/recommendations", lambda turn: {"budget": 100_000 + turn}),
        )
    ]
    for load in loads:
        load.start()
    delays = []
    for name in random.Random(2).sample(names, LATENCY_SAMPLES):
        changed = plc.set({name: FAILED}) / 1e6
        wait_for(lambda: service.get(f"equipment/{name}")["state"] == "failed")  # noqa: B023
        delays.append(time.time() - changed)
    done.set()
    for load in loads:
        load.join()
    note = f"median {np.median(delays):.2f} s"
    show("Change to API, under load: 99th percentile, s", np.quantile(delays, 0.99), at_most=1, note=note)


def small_plant():
    print("1,000 signals and 500 functions")
    with running_plant(1000, 500) as (service, plc, names):
        workers(service)
        browse(service)
        idle(service)
        memory(service, 130)
        single_changes(service, plc, names)
        storm(service, plc, names)
        show("Service: peak MB resident, with the storm", peak_resident(service.process.pid) / MB, at_most=130)


def large_plant():
    print("10,000 signals and 2,000 functions, with ten years of history")
    running = running_plant(10_000, 2000, years=10, sampling_interval="0 ms", publishing_interval="50 ms")
    with running as (service, plc, names), watching_all_processes(service):
        workers(service)
        browse(service)
        scrape(service)
        memory(service, 235)
        latency(service, plc, names)
        show("Service: peak MB resident, under that load", peak_resident(service.process.pid) / MB, at_most=235)


if __name__ == "__main__":
    small_plant()
    large_plant()
