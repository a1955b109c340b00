

from spikefit.plugin import POSITIVE, Jumps, Parameter, Values
from spikefit_models import jump_diffusion


class JumpDiffusionIg(jump_diffusion.JumpDiffusion):
    """`jump_diffusion` whose inputs are renewal processes with inverse Gaussian intervals.

    A spike does not reset the inputs, so the intervals have several modes and are correlated.
    Sirovich's input unit (S, μe, σe²) has mean interval `a = S/μe` and `input_cv = √(a σe²)/S`.
    The density is simulated as it is needed, so a first fit takes minutes.
    """

    name = "jump_diffusion_ig"
    in_default_set = False
    parameters = (
        *jump_diffusion.JumpDiffusion.parameters,
        Parameter("input_cv", "", 0.057735, POSITIVE, "CV of each input's intervals", "free"),
    )

    def jumps(self, p: Values) -> tuple[Jumps, ...]:
        return Jumps(p.rate_e, p.jump_e, p.input_cv), Jumps(p.rate_i, p.jump_i, p.input_cv)
