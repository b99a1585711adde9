"""The sample that every method works on."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Self

from numpy.typing import ArrayLike

from calib.economics import _checks
from calib.economics._wide_layout import read_wide

if TYPE_CHECKING:
    import pandas as pd


class Draws:
    """A PSA sample: paired draws of cost and effect. Each row is one state of the world, run under every strategy.

    The arguments are copied, and kept as read-only attributes of the same names. Bad input raises `calib.InputError`.

    Args:
        cost: Shape (draws, strategies), in any one currency, per person or in total.
        effect: The same shape, in any one unit, such as QALYs. Higher is better, so give DALYs with a minus sign.
        strategies: One distinct name for each column.
        parameters: The inputs behind each draw, by name, each of shape (draws,).
        weights: A weight of zero or more for each draw, on any scale.
        chains: A chain label for each draw, with each chain's rows in sampling order. Without labels the rows are
            one sequence. Only Monte Carlo errors depend on this.

    Example:
        >>> from calib.economics import Draws
        >>> Draws(cost=[[0, 100], [0, 120]], effect=[[0, 3], [0, 0.5]], strategies=["usual", "new"])
        <Draws: 2 of ['usual', 'new'], with 0 parameters>
    """

    def __init__(
        self,
        cost: ArrayLike,
        effect: ArrayLike,
        strategies: Iterable[str],
        *,
        parameters: Mapping[str, ArrayLike] | None = None,
        weights: ArrayLike | None = None,
        chains: ArrayLike | None = None,
    ) -> None:
        self.strategies = _checks.strategy_names(strategies)
        self.cost = _checks.outcome_table(cost, "cost", self.strategies)
        self.effect = _checks.outcome_table(effect, "effect", self.strategies)
        count = len(self.cost)
        if len(self.effect) != count:
            _checks.refuse(
                "effect",
                f"Expected {count} rows, as cost has, found {len(self.effect)}.",
                "Give a cost and an effect for every draw.",
            )
        self.parameters = {
            str(name): _checks.per_draw(values, f"param:{name}", count)
            for name, values in ({} if parameters is None else parameters).items()
        }
        self.weights = None if weights is None else _checks.draw_weights(weights, count)
        self.chains = None if chains is None else _checks.chain_labels(chains, count)

    @classmethod
    def from_frame(cls, frame: "pd.DataFrame") -> Self:
        """Read a DataFrame with a row for each draw.

        Args:
            frame: The columns `cost:NAME` and `effect:NAME` for each strategy, and any of `draw`, `param:NAME`, `weight`
                and `chain`. Any other is an error.

        Returns:
            The sample.

        Example:
            >>> from calib.economics import Draws
            >>> Draws.from_frame(run.draws("treatment")).strategies
            ('standard', 'A', 'B', 'AB')
        """
        return cls(**read_wide(frame))

    def __len__(self) -> int:
        return len(self.cost)

    def __repr__(self) -> str:
        return f"<Draws: {len(self)} of {list(self.strategies)}, with {len(self.parameters)} parameters>"
