"""The one error that a prior's specification can raise."""


class PriorError(ValueError):
    """A prior that cannot be built.

    Args:
        what: What was expected, and what was found. It is kept as an attribute.
        advice: What to do. So is this.

    Example:
        >>> import priors
        >>> try:
        ...     priors.from_spec({"family": "beta", "mean": 60, "sd": 0.1})
        ... except priors.PriorError as error:
        ...     print(error.advice)
        If this is a percentage, write it as a proportion: 0.6.
    """

    def __init__(self, what: str, advice: str) -> None:
        super().__init__(what, advice)
        self.what = what
        self.advice = advice

    def __str__(self) -> str:
        return f"{self.what} {self.advice}"
