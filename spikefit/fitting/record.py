"""The result of one fit as plain data, which can be stored and sent between processes."""

import math
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Self

from spikefit.arrays import seconds
from spikefit.errors import InputError
from spikefit.fitting.fit_flags import FIT_FLAGS
from spikefit.fitting.likelihood.background import Background
from spikefit.models.distribution import Distribution, model

COLUMNS = (
    *("model", "status", "loglik", "aic", "bic", "ks", "p_value", "flags", "n_isis", "n_free"),
    *("background", "delta_bic", "aic_weight", "bic_weight", "held_out_loglik"),
)


@dataclass(repr=False, eq=False)
class FitRecord:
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

    def to_dict(self) -> dict[str, Any]:
        return {x.name: getattr(self, x.name) for x in fields(FitRecord)}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        return cls(**{name: value for name, value in stored.items() if value is not None})

    def row(self) -> dict[str, Any]:
        known = self.to_dict() | {"flags": ";".join(self.flags), "n_free": len(self.free)}
        return {column: known[column] for column in COLUMNS}

    def parameter_rows(self) -> list[dict[str, Any]]:
        return [
            {
                "model": self.model,
                "parameter": name,
                "value": value,
                "error": self.stderr.get(name, math.nan),
                "unit_of_measure": self.units[name],
                "free": name in self.free,
                "note": self._note(name),
            }
            for name, value in self.values.items()
        ]

    def _note(self, name: str) -> str:
        codes = [flag.partition(":")[0] for flag in self.flags if flag.endswith(f":{name}")]
        if name in self.free and name not in self.stderr and "perfect_integrator" in self.flags:
            codes.append("perfect_integrator")
        return ";".join(codes)

    @cached_property
    def params(self) -> Any:
        """`lmfit.Parameters`. `stderr` is None for what is fixed or not determined."""
        from lmfit import Parameters

        parameters = Parameters()
        for name, value in self.values.items():
            if not isinstance(value, str):
                parameters.add(name, value, vary=name in self.free)
                parameters[name].stderr = self.stderr.get(name)
        return parameters

    @cached_property
    def distribution(self) -> Distribution:
        """The fitted model, without the background."""
        if self.status != "ok":
            raise InputError(f"{self.model} has no fit: {self.status}")
        return model(self.model, **self.values)

    def cdf(self, t: Any) -> Any:
        """The fitted CDF with the background, at times in seconds."""
        own = (1 - self.background) * self.distribution.cdf(t)
        return own + self.background * Background(*self.background_ms).cdf(1000 * seconds(t))

    def pdf(self, t: Any) -> Any:
        """The fitted density with the background, per second."""
        own = (1 - self.background) * self.distribution.pdf(t)
        return own + 1000 * self.background * Background(*self.background_ms).pdf(1000 * seconds(t))

    def __repr__(self) -> str:
        if self.status != "ok":
            return f"{self.model}: {self.status}"
        lines = [
            f"{self.model} fit to {self.n_isis} intervals: KS {self.ks:.3f}, p {self.p_value:.2g}, "
            f"BIC {self.bic:.1f}, background {self.background:.1%}"
        ]
        width = max(map(len, self.values))
        for name, value in self.values.items():
            text = value if isinstance(value, str) else f"{value:.4g}"
            if name in self.stderr:
                text += f" ± {float(f'{self.stderr[name]:.2g}'):g}"
            role = "" if name in self.stderr else "not determined" if name in self.free else "fixed"
            lines.append(f"  {name:<{width}}  {f'{text} {self.units[name]}':<24}{role}".rstrip())
        for code in dict.fromkeys(flag.partition(":")[0] for flag in self.flags):
            names = ", ".join(f.partition(":")[2] for f in self.flags if f.startswith(f"{code}:"))
            lines.append(f"{code}{f' ({names})' if names else ''}: {FIT_FLAGS.get(code, '')}")
        return "\n".join(lines)
