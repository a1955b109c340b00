"""The simulator against Brian2's C++ standalone mode, in neuron-seconds per CPU second.

python tests/benchmarks/simulation.py
"""

import os
import tempfile
import time

import brian2 as b2
import numpy as np

import spikefit

N_NEURONS, SECONDS = 200, 5
WANG_BUZSAKI = """
dv/dt = (0.1*(mu - v - 65) - 35*m**3*h*(v - 55) - 9*n**4*(v + 90))/ms + sigma*xi/sqrt(10*ms) : 1
dh/dt = (0.35*exp(-(v + 58)/20)*(1 - h) - 5*h/(1 + exp(-0.1*(v + 28))))/ms : 1
dn/dt = (0.5/exprel(-0.1*(v + 34))*(1 - n) - 0.625*exp(-(v + 44)/80)*n)/ms : 1
m = 1/(1 + 4*exp(-(v + 60)/18)*exprel(-0.1*(v + 35))) : 1 (constant over dt)
"""
LIF = "dv/dt = (mu - v)/(10*ms) + sigma*xi/sqrt(10*ms) : 1 (unless refractory)"
CASES = {  # the values, the reference rate in Hz, Brian2's model, and its initial state
    "wang_buzsaki": (
        {"mu": 4.9, "sigma": 1.5},
        31.543,
        {"model": WANG_BUZSAKI, "threshold": "v > 0", "refractory": "v > -40"},
        {"v": -65, "h": 0.8, "n": 0.1},
    ),
    "lif": (
        {"mu": 16.6, "sigma": 5},
        28.32096,
        {"model": LIF, "threshold": "v > 20", "reset": "v = 10", "refractory": 2 * b2.ms},
        {"v": 10},
    ),
}


def brian(values, definition, state):
    """The rate, and the speed without compilation."""
    with tempfile.TemporaryDirectory() as folder:
        b2.set_device("cpp_standalone", directory=folder)
        b2.device.reinit()
        b2.device.activate(directory=folder)
        b2.defaultclock.dt = 0.01 * b2.ms
        group = b2.NeuronGroup(N_NEURONS, method="euler", namespace=values, **definition)
        group.set_states(state)
        monitor = b2.SpikeMonitor(group)
        b2.Network(group, monitor).run(SECONDS * b2.second)
        trains = monitor.spike_trains().values()
        rate = 1 / np.concatenate([np.diff(times / b2.second) for times in trains]).mean()
        return rate, N_NEURONS * SECONDS / b2.device._last_run_time


def ours(name, values):
    model = spikefit.model(name, **values)
    model.simulate(10)
    start = time.process_time()
    train = model.simulate(200_000)
    duration = train.t_stop.item()
    return (train.size - 1) / duration, duration / (time.process_time() - start)


if __name__ == "__main__":
    os.environ["SPIKEFIT_THREADS"] = "1"
    for name, (values, reference, definition, state) in CASES.items():
        their_rate, their_speed = brian(values, definition, state)
        rate, speed = ours(name, values)
        print(
            f"{name}: {speed:.0f} against {their_speed:.0f}, {speed / their_speed:.1f}×; rate off "
            f"by {rate / reference - 1:+.2%} against {their_rate / reference - 1:+.2%}"
        )
