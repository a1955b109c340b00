"""The result of one fit as plain data, which can be stored and sent between processes."""

import math
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from spikefit.arrays import seconds
from spikefit.errors import InputError
from spikefit.fitting.fit_flags import meaning_of
from spikefit.fitting.inputs.driven_intervals import marginal_at
from spikefit.fitting.inputs.headers import EFFECT_COLUMNS, KERNEL_COLUMNS
from spikefit.fitting.likelihood.residuals import REJECTION_LEVEL
from spikefit.models.composite import as_composite, terms_of, variant_of
from spikefit.models.distribution import Distribution, model
from spikefit.models.parameters import Values
from spikefit.models.registry import get_model
from spikefit.numerics.background import Background
from spikefit.stats import likeness

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = (
    *("model", "status", "loglik", "aic", "bic", "ks", "p_value", "flags", "n_isis", "n_free"),
    *("background", "delta_bic", "aic_weight", "bic_weight", "held_out_loglik", "p_order"),
    "reproduces",
)
_MOST_STORED_TIMES = 200


@dataclass(repr=False, eq=False)
class FitRecord:
    """The numbers of one fit, without its spikes. `Results.fit` returns a stored one.

    It has the attributes of a `Fit`, except ``residuals``.
    """

    model: str
    status: str  # "ok", or why there is no fit
    n_isis: int = 0
    values: dict[str, Any] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    free: list[str] = field(default_factory=list)
    stderr: dict[str, float] = field(default_factory=dict)
    loglik: float = math.nan
    aic: float = math.nan
    bic: float = math.nan
    ks: float = math.nan
    p_value: float = math.nan
    flags: list[str] = field(default_factory=list)
    background: float = math.nan
    background_ms: list[float] = field(default_factory=list)
    delta_bic: float = math.nan
    aic_weight: float = math.nan
    bic_weight: float = math.nan
    held_out_loglik: float = math.nan
    p_order: float = math.nan
    derived: dict[str, Any] = field(default_factory=dict)  # value, error and unit, by name
    span_s: list[float] = field(default_factory=list)  # from the first spike to the last
    tables: dict[str, Any] = field(default_factory=dict)  # such as the input: columns by name

    @property
    def is_adequate(self) -> bool:
        """Whether the shape passes its test, and the order does not fail its own."""
        return self.p_value >= REJECTION_LEVEL and not self.p_order < REJECTION_LEVEL

    def check(self) -> "pd.DataFrame":
        """Set the recording against 20 or more free runs of the fitted model.

        A free run draws new hidden states, and keeps the recording's windows and known inputs.

        Returns
        -------
        pandas.DataFrame
            A row for each ``statistic``: its ``recorded`` value, the band from ``low`` to ``high``
            that the runs allow, and whether it is ``ok``. It is empty for a stored fit that was
            not checked.
        """
        import pandas as pd

        return pd.DataFrame(self._checked(), columns=list(likeness.COLUMNS))

    @property
    def reproduces(self) -> bool | None:
        """Whether every row of `check` is ok. None for a stored fit that was not checked."""
        return None if (table := self._checked()) is None else all(table["ok"])

    @property
    def missed(self) -> str:
        """The rows of `check` that fail, in words."""
        return "" if (table := self._checked()) is None else likeness.missed_in_words(table)

    def _checked(self) -> dict[str, list[Any]] | None:
        return self.tables.get("check")

    @property
    def terms_in_words(self) -> list[str]:
        """What each of the model's terms says of the cell, as a clause that follows "It"."""
        if self.status != "ok":
            return []
        p = Values(**self.values, **{name: x[0] for name, x in self.derived.items()})
        terms = terms_of(variant_of(get_model(self.model), self.values))
        idle = "stopped_early" in self.flags
        vague = {y for x in terms for y in x.time_constants if y in self.free} - set(self.stderr)
        return [
            x.in_words(p.but(**dict.fromkeys(vague, math.nan)))
            for x in terms
            if not (idle or np.isnan([vars(p)[k] for k in x.names]).any())
        ]

    def input(self) -> "pd.DataFrame":
        """The inferred input through the recording.

        Returns
        -------
        pandas.DataFrame
            ``time_s``, the ``value`` in the input's unit, and a 95% band from ``low`` to ``high``.
            A steady input has two rows. A changing one adds ``low_relative`` and
            ``high_relative``: the band about its own mean, without the doubt about scale that all
            rows share. A rhythm adds its ``phase`` in radians, which is 0 at the input's peak.
        """
        import pandas as pd

        if "input" in self.tables:
            return pd.DataFrame(self.tables["input"])
        name = as_composite(get_model(self._require_fit())).input.name
        name = name if name in self.values else f"{name}_1"
        value, half = self.values[name], 1.96 * self.stderr.get(name, math.nan)
        times = self.span_s or [math.nan]
        return pd.DataFrame(
            {"time_s": times, "value": value, "low": value - half, "high": value + half}
        )

    @property
    def kernels(self) -> "pd.DataFrame":
        """What each ``input`` adds to the neuron's at each ``lag_s``, as ``value`` ± ``error``.

        A kernel is in mV for an event, and in mV a second per unit of a stimulus. A gain is one
        row, at lag 0.
        """
        return self._table("kernels", KERNEL_COLUMNS)

    @property
    def effects(self) -> "pd.DataFrame":
        """How much each input changes the firing, how soon, and whether at all.

        ``peak_hz`` is the largest change of rate after one event, or after a step of the stimulus
        by its SD. ``latency_s`` is the time to half of that. Both have 95% intervals from ``_low``
        to ``_high``. ``peak`` ± ``error`` is the gain, or the kernel's peak at ``peak_lag_s``.
        ``p_value`` tests that the input has no effect.
        """
        return self._table("effects", EFFECT_COLUMNS)

    def _table(self, name: str, columns: tuple[str, ...]) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.tables.get(name), columns=list(columns))

    def _require_fit(self) -> str:
        if self.status != "ok":
            raise InputError(f"{self.model} has no fit: {self.status}")
        return self.model

    def to_dict(self) -> dict[str, Any]:
        stored = {x.name: getattr(self, x.name) for x in fields(FitRecord)}
        if "input" in self.tables:
            thinned = {k: _thinned(x) for k, x in self.tables["input"].items() if k != "phase"}
            stored["tables"] = self.tables | {"input": thinned}
        return stored

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        return cls(**{name: value for name, value in stored.items() if value is not None})

    def row(self) -> dict[str, Any]:
        known = vars(self) | {"flags": ";".join(self.flags), "n_free": len(self.free)}
        known["reproduces"] = all(self.tables["check"]["ok"]) if "check" in self.tables else None
        return {column: known[column] for column in COLUMNS}

    def parameter_rows(self) -> list[dict[str, Any]]:
        own = {k: (x, self.stderr.get(k, math.nan), self.units[k]) for k, x in self.values.items()}
        return [
            {
                "model": self.model,
                "parameter": name,
                "value": value,
                "error": error,
                "unit_of_measure": unit,
                "free": name in self.free or name in self.derived,
                "note": "derived" if name in self.derived else self._note(name),
            }
            for name, (value, error, unit) in (own | self.derived).items()
        ]

    def _note(self, name: str) -> str:
        codes = [flag.partition(":")[0] for flag in self.flags if flag.endswith(f":{name}")]
        if name in self.free and name not in self.stderr:
            codes += [code for code in ("perfect_integrator", "steady_input") if code in self.flags]
        return ";".join(codes)

    @cached_property
    def params(self) -> Any:
        """`lmfit.Parameters`. `stderr` is None for what is fixed or not determined."""
        from lmfit import Parameters

        parameters = Parameters()
        for name, value in self.values.items():
            if not isinstance(value, str) and not math.isnan(value):
                parameters.add(name, value, vary=name in self.free)
                parameters[name].stderr = self.stderr.get(name)
        return parameters

    @cached_property
    def distribution(self) -> Distribution:
        """The fitted model, without the background and with any stimulus at zero."""
        known = {name: x for name, x in self.values.items() if x == x}  # NaN: it has no effect
        own = {x.name for x in variant_of(get_model(self._require_fit()), known).parameters}
        return model(self.model, **{name: x for name, x in known.items() if name in own})

    def cdf(self, t: Any) -> Any:
        """The fitted chance that an interval is no longer than `t`, with the background.

        Parameters
        ----------
        t : float, array or quantity
            Times since a spike, in seconds.

        Returns
        -------
        float or numpy.ndarray
        """
        own = (1 - self.background) * self._own(t, density=False)
        return own + self.background * Background(*self.background_ms).cdf(1000 * seconds(t))

    def pdf(self, t: Any) -> Any:
        """The fitted density of the intervals, with the background.

        Parameters
        ----------
        t : float, array or quantity
            Times since a spike, in seconds.

        Returns
        -------
        float or numpy.ndarray
            Per second.
        """
        own = (1 - self.background) * self._own(t, density=True)
        return own + 1000 * self.background * Background(*self.background_ms).pdf(1000 * seconds(t))

    def _own(self, t: Any, density: bool) -> Any:
        if "marginal" in self.tables:  # under the recorded inputs, which `distribution` lacks
            return marginal_at(self.tables["marginal"], seconds(t), density)
        return self.distribution.pdf(t) if density else self.distribution.cdf(t)

    def __repr__(self) -> str:
        if self.status != "ok":
            return f"{self.model}: {self.status}"
        lines = [
            f"{self.model} fit to {self.n_isis} intervals: KS {self.ks:.3f}, p {self.p_value:.2g} "
            f"for shape and {self.p_order:.2g} for order, BIC {self.bic:.1f}, "
            f"background {self.background:.1%}"
        ]
        rows = [row for row in self.parameter_rows() if row["value"] == row["value"]]
        width = max(len(row["parameter"]) for row in rows)
        for row in rows:
            value, error = row["value"], row["error"]
            text = value if isinstance(value, str) else f"{value:.4g}"
            role = "not determined" if row["free"] else "fixed"
            if not math.isnan(error):
                text += f" ± {float(f'{error:.2g}'):g}"
                role = "mostly from the prior" * ("from_prior" in row["note"])
            text = f"{text} {row['unit_of_measure']}"
            lines.append(f"  {row['parameter']:<{width}}  {text:<24}{role}".rstrip())
        lines += [f"It {words}." for words in self.terms_in_words]
        lines += [
            _effect_line(*row) for row in zip(*self.tables.get("effects", {}).values(), strict=True)
        ]
        if "check" in self.tables:
            outcome = f"misses {self.missed}" if self.missed else "behaves like the cell"
            lines.append(f"Simulated freely, it {outcome}.")
        for code in dict.fromkeys(flag.partition(":")[0] for flag in self.flags):
            names = ", ".join(f.partition(":")[2] for f in self.flags if f.startswith(f"{code}:"))
            lines.append(f"{code}{f' ({names})' if names else ''}: {meaning_of(code)}")
        return "\n".join(lines)


def _effect_line(
    name: str, peak: float, error: float, lag: float, unit: str, p_value: float, *rate: float
) -> str:
    size = f"{peak:.3g} ± {error:.2g} {unit}".rstrip() + f" at {1000 * lag:.3g} ms"
    if rate and not math.isnan(rate[0]):
        change, low, high, latency = rate[:4]
        size = f"{change:+.3g} Hz ({low:.3g} to {high:.3g}) from {1000 * latency:.3g} ms; {size}"
    return f"{name}: {size}, p {p_value:.2g} for no effect"


def _thinned(column: Any) -> list[float]:
    """Means over equal numbers of intervals, to five digits of their range."""
    count = min(len(column), _MOST_STORED_TIMES)
    starts = np.arange(count) * len(column) // count
    means = np.add.reduceat(np.asarray(column), starts) / np.diff(starts, append=len(column))
    digits = 4 - math.floor(math.log10(np.ptp(means) or 1))
    return means.round(digits).tolist()  # type: ignore[no-any-return]
