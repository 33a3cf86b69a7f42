"""Observations as counts over spans of days, padded to a fixed shape."""

from dataclasses import replace

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int


class Reports(eqx.Module):
    """`count[i]` events were reported for the `span[i]` days whose `owner` is i.

    A report of span 0 is padding. A day that no report covers has the owner `len(count)`.
    """

    count: Float[ArrayLike, " report"]
    span: Float[ArrayLike, " report"]
    owner: Int[ArrayLike, " day"]
    #: The weekday of day 0, with Monday as 0.
    first_weekday: Int[ArrayLike, ""]
    #: Further variance, as a share of the squared mean, of reports that are known to be rough.
    slack: Float[ArrayLike, " report"] | None = None
    #: How far above `count` a withheld count may lie.
    withheld: Float[ArrayLike, " report"] | None = None
    #: By day, the share that has been reported so far, and the standard deviation of its log.
    completeness: Float[ArrayLike, " day"] | None = None
    completeness_sd: Float[ArrayLike, " day"] | None = None

    def without_gaps(self) -> "Reports":
        """With a day's count of 1 in place of the padding, at which any density is finite."""
        real = jnp.asarray(self.span) > 0
        return replace(self, count=jnp.where(real, self.count, 1), span=jnp.maximum(self.span, 1))

    def total(self, daily: Float[Array, " day"]) -> Float[Array, " report"]:
        """Sum a daily series over each report's days."""
        slots, days = jnp.size(self.count), jnp.arange(len(daily))
        used = jnp.pad(self.span, (0, len(daily) - slots)) > 0
        # The branch also keeps XLA from fusing the likelihood's slopes into the sum's transpose,
        # where it would work them out a day at a time.
        return jax.lax.cond(
            jnp.all(self.owner == jnp.where(used, days, slots)),
            lambda: daily[:slots] * used[:slots],
            lambda: jax.ops.segment_sum(daily, self.owner, slots + 1, mode="promise_in_bounds")[
                :-1
            ],
        )
