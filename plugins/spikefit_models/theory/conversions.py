"""From synaptic input, and from each paper's symbols, to spikefit's parameters."""

from math import expm1, inf, sqrt
from typing import Any

import spikefit
from spikefit.plugin import ANY, POSITIVE, InputError
from spikefit_models.theory._arguments import number

__all__ = [
    "conductance_input",
    "current_input",
    "from_casti",
    "from_gutkin",
    "from_ostojic",
    "from_schwalger",
    "from_sirovich",
]


def current_input(
    *, rate_e: Any, jump_e: Any, rate_i: Any = 0, jump_i: Any = 0, tau_m: Any = 10
) -> dict[str, float]:
    """The diffusion approximation of Poisson inputs that each move the voltage by a fixed jump.

    ``mu = tau_m Σ rate jump`` and ``sigma² = tau_m Σ rate jump²``. It needs many small inputs.

    Parameters
    ----------
    rate_e, rate_i : float or quantity
        The total rates of excitation and inhibition, in Hz.
    jump_e, jump_i : float or quantity
        Their jumps in mV. That of inhibition is negative.
    tau_m : float or quantity
        The membrane time constant, in ms.

    Returns
    -------
    dict
        ``mu``, ``sigma`` and ``tau_m``, for `spikefit.model`.
    """
    tau = number("tau_m", tau_m, "ms", POSITIVE)
    sources = [
        (number("rate_e", rate_e, "Hz"), number("jump_e", jump_e, "mV")),
        (number("rate_i", rate_i, "Hz"), number("jump_i", jump_i, "mV", (-inf, 0))),
    ]
    mu = tau / 1000 * sum(rate * jump for rate, jump in sources)
    variance = tau / 1000 * sum(rate * jump**2 for rate, jump in sources)
    return {"mu": mu, "sigma": sqrt(variance), "tau_m": tau}


def conductance_input(
    *, rate_e: Any, a_e: Any, rate_i: Any, a_i: Any, tau_m: Any = 20, e_e: Any = 74, e_i: Any = 0
) -> dict[str, float]:
    """The diffusion approximation of the inputs of ``conductance_lif``.

    An event covers the share ``b = 1 - exp(-a)`` of the way to its reversal potential. Ostojic
    writes a for that share, which is the same for weak synapses. Then ``1/τ = 1/tau_m + Σ rate b``,
    ``mu = τ Σ rate b e`` and ``sigma² = τ Σ rate b² (e - mu)²``.

    Parameters
    ----------
    rate_e, rate_i : float or quantity
        The total rates of excitation and inhibition, in Hz.
    a_e, a_i : float
        The strengths of one event.
    tau_m : float or quantity
        The membrane time constant without input, in ms.
    e_e, e_i : float or quantity
        The reversal potentials, in mV from rest.

    Returns
    -------
    dict
        ``mu``, ``sigma``, and τ as ``tau_m``, for `spikefit.model`.
    """
    sources = [
        (
            number(f"rate_{kind}", rate, "Hz") / 1000,
            -expm1(-number(f"a_{kind}", strength)),
            number(f"e_{kind}", reversal, "mV", ANY),
        )
        for kind, rate, strength, reversal in [("e", rate_e, a_e, e_e), ("i", rate_i, a_i, e_i)]
    ]
    leak = 1 / number("tau_m", tau_m, "ms", POSITIVE)
    tau = 1 / (leak + sum(rate * share for rate, share, _ in sources))
    mu = tau * sum(rate * share * reversal for rate, share, reversal in sources)
    variance = tau * sum(rate * (share * (reversal - mu)) ** 2 for rate, share, reversal in sources)
    return {"mu": mu, "sigma": sqrt(variance), "tau_m": tau}


def from_ostojic(*, mu: Any, sigma: Any) -> Any:
    """The `lif` of Ostojic's Figs. 1 and 2, whose rates need no refractory period.

    Parameters
    ----------
    mu, sigma : float or quantity
        The mean input and the noise, in mV.

    Returns
    -------
    Distribution
    """
    return spikefit.model("lif", mu=mu, sigma=sigma, t_ref=0)


def from_schwalger(*, mu: float, variance: float, tau: float) -> Any:
    """The `colored_lif` for Schwalger and Schimansky-Geier's symbols. The unit of time is 10 ms.

    Parameters
    ----------
    mu, variance, tau : float
        The dimensionless μ, σ² and τ.

    Returns
    -------
    Distribution
    """
    ratio = number("tau", tau, bounds=POSITIVE)
    sigma = 10 * sqrt(2 * ratio * number("variance", variance, bounds=POSITIVE))
    mean = 10 + 10 * number("mu", mu, bounds=ANY)
    return spikefit.model("colored_lif", mu=mean, sigma=sigma, tau_n=10 * ratio, t_ref=0)


def from_gutkin(*, current: float, membrane_type: int, printed: bool = False, **params: Any) -> Any:
    """The Morris–Lecar neuron of Gutkin and Ermentrout, with no noise unless it is given.

    Parameters
    ----------
    current : float or quantity
        The bias current in µA/cm². ``mu`` is half of it.
    membrane_type : {1, 2}
        For ``morris_lecar`` or ``morris_lecar_2``.
    printed : bool
        Whether to take the paper's ``v_k=-80`` and ``cosh_width=1`` over the standard values.
    **params
        Other values of the model, such as ``sigma`` or ``rate_e``.

    Returns
    -------
    Distribution
    """
    if membrane_type not in (1, 2):
        raise InputError(f"membrane_type must be 1 or 2, got {membrane_type!r}.")
    if "mu" in params:
        raise InputError("current sets mu, so leave mu out.")
    forms = {"v_k": -80, "cosh_width": 1} if printed else {}
    return spikefit.model(
        "morris_lecar" if membrane_type == 1 else "morris_lecar_2",
        **{"mu": number("current", current, "uA/cm**2", ANY) / 2, "sigma": 0, **forms, **params},
    )


def from_casti(*, gamma: Any, epsilon: float, sigma: Any) -> Any:
    """`stein` for the symbols of Casti and colleagues.

    Parameters
    ----------
    gamma : float or quantity
        The leak rate γ, per ms.
    epsilon : float
        The jump ε, as a share of the threshold.
    sigma : float or quantity
        The input rate σ, per ms.

    Returns
    -------
    Distribution
    """
    leak, rate = number("gamma", gamma, "1/ms"), number("sigma", sigma, "1/ms", POSITIVE)
    return spikefit.model(
        "stein", tau_m=1 / leak if leak else inf, jump_e=epsilon, rate_e=1000 * rate
    )


def from_sirovich(
    *,
    mu: Any,
    variance: Any,
    theta: Any = 10,
    unit: tuple[Any, Any, Any] | None = None,
    **params: Any,
) -> Any:
    """The jump diffusion for the symbols of Sirovich, Sacerdote and Villa.

    Parameters
    ----------
    mu : float or quantity
        The drift μ, in mV/ms.
    variance : float or quantity
        σ², in mV²/ms.
    theta : float or quantity
        The time constant θ, in ms.
    unit : tuple, optional
        The (S, μe, σe²) of the input units, in mV, mV/ms and mV²/ms. With it the model is
        ``jump_diffusion_ig``; without, it is ``jump_diffusion``, whose input is Poisson.
    **params
        Other values of the model, such as ``jump_e`` and ``rate_e``.

    Returns
    -------
    Distribution
    """
    tau = number("theta", theta, "ms", POSITIVE)
    derived = {
        "mu": tau * number("mu", mu, "mV/ms", ANY),
        "sigma": sqrt(tau * number("variance", variance, "mV**2/ms", POSITIVE)),
        "tau_m": tau,
    }
    if unit is not None:
        if len(unit) != 3:
            raise InputError(f"unit must be the three values (S, μe, σe²), got {unit!r}.")
        threshold, drift, spread = (
            number(name, value, measure, POSITIVE)
            for name, value, measure in zip(
                ("S", "μe", "σe²"), unit, ("mV", "mV/ms", "mV**2/ms"), strict=True
            )
        )
        mean_gap = threshold / drift
        derived |= {"rate_e": 1000 / mean_gap, "input_cv": sqrt(mean_gap * spread) / threshold}
    if clash := sorted(derived.keys() & params.keys()):
        raise InputError(f"{clash[0]} follows from the paper's parameters, so leave it out.")
    name = "jump_diffusion" if unit is None else "jump_diffusion_ig"
    return spikefit.model(name, **derived, **params)
