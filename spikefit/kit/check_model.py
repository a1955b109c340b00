"""Run the checks on one model."""

from collections.abc import Iterator
from typing import NamedTuple

from spikefit.errors import InputError
from spikefit.kit.checks import CHECKS
from spikefit.kit.failure import CheckFailed
from spikefit.models.registry import get_model
from spikefit.progress import progress


class Finding(NamedTuple):
    check: str
    passed: bool
    text: str


def findings(name: str) -> Iterator[Finding]:
    """One finding a check, up to the first that fails."""
    model = get_model(name)
    for title, check in CHECKS.items():
        try:
            with progress(f"Checking {name}: {title}"):
                text = check(model)
            yield Finding(title, True, text)
            continue
        except (CheckFailed, InputError) as error:
            reason = str(error)
        except Exception as error:
            reason = f"The model raised {type(error).__name__}: {error}. Mend its code."
        yield Finding(title, False, reason)
        return


def check_model(name: str) -> dict[str, str]:
    """Test a model's parameter table, simulator and density, and that a fit finds its defaults.

    Parameters
    ----------
    name : str
        The name of an installed or registered model.

    Returns
    -------
    dict of str
        What each check measured.

    Raises
    ------
    AssertionError
        At the first check that fails, with what to change. So one call is a whole pytest test.

    Examples
    --------
    >>> import spikefit
    >>> "recovery" in spikefit.check_model("exponential")
    True
    """
    results = list(findings(name))
    if not results[-1].passed:
        raise AssertionError(f"{name} fails the {results[-1].check} check: {results[-1].text}")
    return {finding.check: finding.text for finding in results}
