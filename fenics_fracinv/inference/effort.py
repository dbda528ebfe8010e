"""How hard a run works. Every count that depends on what a solve costs is here."""

from dataclasses import dataclass, replace

from .evaluator import ForwardModel

MOST_SCALARS = 24
"""More are treated as the coefficients of a field, since no search could cover them one by one."""
_MOST_FLATTENED = 8  # unknowns of a dear model, since a Jacobian costs a solve for each


@dataclass(frozen=True, kw_only=True)
class Effort:
    # The search for modes.
    starts: int
    """Climbs from points spread over the prior."""
    screened: int
    """Further prior draws, of which only the best are climbed from."""
    climb_steps: int
    ridge_fits: int
    """No walk along a ridge begins once there are this many fits."""
    map_tolerance: float
    """The gain in log density below which the paper's methods stop their climb."""

    # Implicit sampling from a mixture.
    weight_ess: int
    """Where it stops, unless the user says otherwise."""
    pilot: int
    """Draws by which a proposal is judged and refitted."""
    rounds: int
    patience: int
    """Refits after which collapsed weights hand over to tempering."""
    new_fits: int
    """Components that heavy draws may add in a round."""
    scouts: int
    """Prior draws that climb onto a sheet, to show how far it runs."""
    knots: int
    """Half the points at which a sheet is solved for, to flatten it. With none it is left as it is."""

    # Tempering, and the chains after it.
    chain_ess: int
    particles: int
    stage_steps: int
    """Leapfrog steps in a trajectory between stages. Many particles need not each go far."""
    stage_moves: float
    """Accepted moves of the average particle in a stage."""
    curvatures: int
    """Jacobians from which the metric of the moves is set."""
    chains: int
    emulate: bool
    """Whether a regression on the solves would be quicker than the model."""

    def emulated(self) -> "Effort":
        """On an emulator, a step of many points costs little more than the interpreter's time."""
        return replace(self, particles=128, stage_steps=32, chains=64)


def effort_for(model: ForwardModel, size: int, scalars: int) -> Effort:
    """For `size` unknowns, of which the `scalars` are what gives a posterior several modes, or a sheet."""
    if scalars > MOST_SCALARS:
        scalars = 0
    sheets = scalars > 2
    ridge_fits = 180 if scalars < 4 else 20  # no walks could cover a sheet
    if model.cheap:
        return Effort(
            starts=min(16 * max(scalars, 1), 64),
            screened=1024,
            climb_steps=100,
            ridge_fits=ridge_fits,
            map_tolerance=1e-8,
            weight_ess=4000,
            pilot=4096,
            rounds=10,
            patience=10,
            new_fits=8,
            scouts=128 * sheets,
            knots=256 * sheets,
            chain_ess=2000,
            particles=1024,
            stage_steps=6,
            stage_moves=2.0,
            curvatures=128,
            chains=64,
            emulate=False,
        )
    return Effort(
        starts=16 if scalars else 8,
        screened=0,
        climb_steps=30,
        ridge_fits=ridge_fits,
        map_tolerance=1e-5,
        weight_ess=1000,
        pilot=512,
        rounds=5,
        patience=2,
        new_fits=4,
        scouts=32 * sheets,
        knots=64 * (sheets and size <= _MOST_FLATTENED),
        chain_ess=600,
        particles=64,
        stage_steps=12,
        stage_moves=0.5,
        curvatures=16,
        chains=16,
        emulate=True,
    )
