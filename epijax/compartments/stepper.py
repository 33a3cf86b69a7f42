"""Tsitouras' 5(4) method as a diffrax solver with its stages written out."""

from collections.abc import Callable
from typing import Any, ClassVar

import diffrax
import jax


class UnrolledTsit5(diffrax.AbstractSolver):
    """`diffrax.Tsit5`, step for step.

    diffrax loops over the stages and keeps them in a buffer. For a few compartments and many
    draws that costs several times the arithmetic; written out, XLA fuses the stages.
    """

    term_structure: ClassVar[Any] = diffrax.AbstractTerm
    interpolation_cls: ClassVar[Callable[..., Any]] = diffrax.LocalLinearInterpolation

    def order(self, terms: Any) -> int:
        return 5

    def init(self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any) -> None:
        return None

    def func(self, terms: Any, t0: Any, y0: Any, args: Any) -> Any:
        return terms.vf(t0, y0, args)

    def step(
        self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any, solver_state: None, made_jump: Any
    ) -> tuple[Any, Any, dict[str, Any], None, Any]:
        tableau, length = diffrax.Tsit5.tableau, t1 - t0
        one = 1 + 0 * jax.lax.stop_gradient(length)

        def slope(t: Any, y: Any) -> Any:
            # XLA works out a quotient once. It would repeat anything cheaper in every later stage.
            return jax.tree.map(lambda flow: flow / one, terms.vf(t, y, args))

        slopes = [slope(t0, y0)]

        def change(weights: Any) -> Any:
            def total(*stages: Any) -> Any:
                return length * sum(w * k for w, k in zip(weights.tolist(), stages, strict=True))

            return jax.tree.map(total, *slopes)

        # The last stage is evaluated at the solution itself.
        for weights, node in zip(tableau.a_lower, tableau.c.tolist(), strict=True):
            y1 = jax.tree.map(lambda y, dy: y + dy, y0, change(weights))
            slopes.append(slope(t0 + node * length, y1))
        return y1, change(tableau.b_error), {"y0": y0, "y1": y1}, None, diffrax.RESULTS.successful
