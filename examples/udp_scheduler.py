"""A Scheduler serves receivers in other processes, over UDP on 127.0.0.1.

Each receiver drops packets as a recorded link did, and measures its own age.
Usage: python udp_scheduler.py [SLOTS]
"""

import multiprocessing
import socket
import struct
import sys
from multiprocessing.queues import SimpleQueue

import numpy as np

import aoi_baselines
import aoi_gym

PACKET = struct.Struct("!qq")  # its slot, and the slot in which it was born; -1 ends the run
REPLY = struct.Struct("!qb")  # that slot, and 1 for an ACK, -1 for a NACK or 0 for lost feedback
DELAY, FEEDBACK_ERROR, ARRIVAL_PROB = 10, 0.2, 0.5


def open_socket() -> socket.socket:
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    udp.bind(("127.0.0.1", 0))
    udp.settimeout(120)
    return udp


def receiver(trace: aoi_gym.Trace, seed: int, report: "SimpleQueue[float]") -> None:
    rng = np.random.default_rng(seed)
    offset = rng.integers(len(trace.delivered))
    newest, counted, total = -1, 0, 0.0  # the ages of the first `counted` slots add up to `total`
    with open_socket() as udp:
        report.put(udp.getsockname()[1])
        while True:
            data, sender = udp.recvfrom(PACKET.size)
            slot, birth = PACKET.unpack(data)
            total += (slot + 1 - counted) * ((counted + slot) / 2 - newest)
            counted = slot + 1
            if birth < 0:
                report.put(total / counted)
                return
            delivered = trace.delivered[(offset + slot) % len(trace.delivered)]
            newest = birth if delivered else newest
            signal = (1 if delivered else -1) * (rng.random() >= FEEDBACK_ERROR)
            udp.sendto(REPLY.pack(slot, signal), sender)


def access_point(scheduler: aoi_gym.Scheduler, ports: list[int], slots: int) -> None:
    """A radio's slots follow a clock. These go as fast as the replies that are due allow."""
    rng = np.random.default_rng(0)
    births, waiting = [0] * len(ports), set[int]()
    with open_socket() as udp:
        for slot in range(slots):
            while slot - DELAY - 1 in waiting:
                sent_in, signal = REPLY.unpack(udp.recv(REPLY.size))
                waiting.discard(sent_in)
                if signal:
                    scheduler.hear(sent_in, signal > 0)
            for n in np.flatnonzero(rng.random(len(ports)) < ARRIVAL_PROB).tolist():
                births[n] = slot
                scheduler.arrive(n + 1)
            if action := scheduler.decide():
                udp.sendto(PACKET.pack(slot, births[action - 1]), ("127.0.0.1", ports[action - 1]))
                waiting.add(slot)
        for port in ports:
            udp.sendto(PACKET.pack(slots - 1, -1), ("127.0.0.1", port))


def main(slots: int) -> None:
    links = aoi_gym.PRESETS["lorawan"].channel or ()
    traces = [links[n] for n in (2, 3, 6)]
    scenario = aoi_gym.Scenario(
        channel=traces,
        arrival_prob=ARRIVAL_PROB,
        feedback_error=FEEDBACK_ERROR,
        feedback_delay=DELAY,
    )
    policy = aoi_baselines.make("dpp", scenario)
    context = multiprocessing.get_context("spawn")
    reports = [context.SimpleQueue() for _ in traces]
    for seed, (trace, report) in enumerate(zip(traces, reports, strict=True), start=1):
        context.Process(target=receiver, args=(trace, seed, report), daemon=True).start()

    scheduler = aoi_gym.Scheduler(policy)
    access_point(scheduler, [report.get() for report in reports], slots)
    aoi = np.dot(scenario.weights, [report.get() for report in reports])
    print(f"at the receivers: AoI {aoi:.3f}, rate {scheduler.counts['sent'] / slots:.4f}")
    print("feedback:", scheduler.counts)
    simulated = aoi_gym.evaluate(policy, start="cold", warmup=0, slots=slots, runs=32)
    print(f"simulated: {simulated}; one run is within ± {2 * simulated.aoi_samples.std():.3f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000)
