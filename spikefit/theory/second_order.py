"""What a train shows beyond its intervals: predicted for a model or a fit, measured on a train."""

from typing import Any

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.fitting.likelihood.ticks import clock_tick
from spikefit.fitting.record import FitRecord
from spikefit.models.distribution import Distribution
from spikefit.models.parameters import whole_number
from spikefit.numerics.background import Background
from spikefit.numerics.density import Blend, Density, Stretched
from spikefit.numerics.renewal import Renewal
from spikefit.stats.correlation import serial_correlation
from spikefit.theory import estimates
from spikefit.theory.arguments import distribution_of, each_positive, positive, train_of

_MOST_POINTS = 100_000


def autocorrelation(source: Any, max_lag: Any, bin_width: Any) -> tuple[Floats, Floats]:
    """The mean rate at each lag after a spike.

    Parameters
    ----------
    source : train, Distribution or Fit
        A train is measured. For a model or a fit it is predicted, which needs independent
        intervals. A fit's prediction includes its background.
    max_lag, bin_width : float or quantity
        In seconds.

    Returns
    -------
    lags : numpy.ndarray
        The bins' centres, in seconds.
    rate : numpy.ndarray
        In Hz. It counts every later spike, so it tends to the mean rate.
    """
    width = positive("bin_width", bin_width, "s")
    n_bins = _count("max_lag", positive("max_lag", max_lag, "s"), "bin_width", width)
    edges = width * np.arange(n_bins + 1, dtype=float)
    centres = edges[1:] - width / 2
    if _is_model(source):
        return centres, _renewal(source, "autocorrelation").rate_after_spike(width, n_bins)
    train = train_of(source)
    tick = clock_tick(np.sort(train.lengths), np.abs(train.spikes).max())
    if 0 < tick < 1.001 * width:  # or bins would hold unequal numbers of the clock's ticks
        edges = (np.floor(edges / tick + 0.25) + 0.5) * tick
    return centres, estimates.rate_after_spike(train, edges)


def power_spectrum(source: Any, max_hz: Any, resolution_hz: Any) -> tuple[Floats, Floats]:
    """The two-sided power spectrum of the spikes.

    Parameters
    ----------
    source : train, Distribution or Fit
        A train is measured. For a model or a fit it is predicted, which needs independent
        intervals. A fit's prediction includes its background.
    max_hz, resolution_hz : float or quantity
        The highest frequency, and the step between frequencies.

    Returns
    -------
    frequencies : numpy.ndarray
        Multiples of `resolution_hz`.
    power : numpy.ndarray
        In Hz. It tends to the mean rate.
    """
    step = positive("resolution_hz", resolution_hz, "Hz")
    count = _count("max_hz", positive("max_hz", max_hz, "Hz"), "resolution_hz", step)
    frequencies = step * np.arange(1, count + 1, dtype=float)
    if _is_model(source):
        return frequencies, _renewal(source, "spectrum").spectrum(frequencies)
    return frequencies, estimates.spectrum(train_of(source), step, count)


def fano_factor(source: Any, window: Any) -> Any:
    """The variance over the mean of the spike count in a window.

    Parameters
    ----------
    source : train, Distribution or Fit
        A train is measured. For a model or a fit it is predicted, which needs independent
        intervals. A fit's prediction includes its background.
    window : float, array or quantity
        One length or several, in seconds.

    Returns
    -------
    float or numpy.ndarray
        NaN for a window that fits fewer than ten times into the train.
    """
    windows = each_positive("window", window, "s")
    if _is_model(source):
        renewal = _renewal(source, "Fano factor")
        factors = [renewal.fano_factor(length) for length in windows.ravel()]
    else:
        train = train_of(source)
        factors = [estimates.fano_factor(train, length) for length in windows.ravel()]
    return np.reshape(factors, windows.shape)[()]


def serial_correlations(source: Any, n_lags: int) -> Floats:
    """Pearson's correlation of intervals that are 1 to `n_lags` apart.

    Parameters
    ----------
    source : train, Distribution or Fit
        A train is measured. For a model or a fit it is predicted, which needs independent
        intervals. A fit's prediction includes its background.
    n_lags : int
        The largest distance, in intervals.

    Returns
    -------
    numpy.ndarray
        NaN where there are too few pairs.
    """
    count = whole_number("n_lags", n_lags, least=1)
    if _is_model(source):
        _require_renewal(distribution_of(source), "serial correlations")
        return np.zeros(count)
    train = train_of(source)
    return np.array([serial_correlation(train.lengths, train.window, k + 1) for k in range(count)])


def is_renewal(d: Distribution) -> bool:
    return d._plugin.is_renewal(d._values)


def _is_model(source: Any) -> bool:
    return isinstance(source, Distribution | FitRecord)


def _require_renewal(d: Distribution, wanted: str) -> None:
    if not is_renewal(d):
        raise InputError(
            f"Successive intervals of {d.name} are not independent here, so their density does not "
            f"determine the {wanted}. Pass a simulated train, such as model.simulate(100_000)."
        )


def _renewal(source: Any, wanted: str) -> Renewal:
    d = distribution_of(source)
    _require_renewal(d, wanted)
    density: Density = d._density
    if isinstance(source, FitRecord) and source.background > 0:
        density = Blend(Background(*source.background_ms), density, source.background)
    return Renewal(Stretched(density, 1e-3, 0.0))


def _count(name: str, extent: float, step_name: str, step: float) -> int:
    count = int(extent / step * (1 + 1e-9))
    if not 1 <= count <= _MOST_POINTS:
        raise InputError(
            f"{name} ({extent:g}) must be 1 to {_MOST_POINTS} times {step_name} ({step:g}). "
            "Bare numbers are seconds and Hz."
        )
    return count
