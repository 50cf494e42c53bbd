"""What the objects that outlive their call share: its options, and the way that they pickle."""

from collections.abc import Callable, Mapping
from typing import Any, Self, get_args

import numpy as np
from numpy.typing import ArrayLike

from kernalg import _native
from kernalg._arguments import DOUBLE, Array, as_columns, as_queries
from kernalg._kernels import Kernel, handle_of, kernel_from, plain_kernel
from kernalg._options import plain_options
from kernalg._progress import Watcher, watched
from kernalg._results import Guarantee, Report, Values
from kernalg._stored import State, opened, stamped


class Fitted:
    """Threads may share one. A member's `progress` overrides the fit's.

    An object is made from its *parts*: the `points`, and other plain values. A call gives those
    that its arguments are, and a pickle may add some that were computed.
    """

    def __init__(self, *arguments: object, **options: object) -> None:
        raise TypeError(
            f"kernalg: a {type(self).__name__} comes from a call, such as make_kde. "
            "The estimators in the style of scikit-learn are in kernalg.sklearn."
        )

    @classmethod
    def _made(cls, parts: State, kernel: Kernel, options: Mapping[str, Any], kind: Any) -> Self:
        made = object.__new__(cls)
        made._begin(parts, kernel, plain_options(options, kind), options.get("progress"))
        return made

    def _begin(self, parts: State, kernel: Kernel, options: State, progress: Watcher) -> None:
        self._columns, self._dtype = parts["points"].shape[1], parts["points"].dtype
        self._kernel, self._options, self._progress = kernel, options, progress
        self._restore(parts)

    def _restore(self, parts: State) -> None:
        raise NotImplementedError

    def _parts(self) -> State:
        raise NotImplementedError

    def _build(
        self, function: Callable[..., Any], points: Array, *rest: Any, watcher: Watcher = None
    ) -> Any:
        """Makes the C++ object. Only a fit that computes entries has any progress to watch."""
        return watched(function, watcher, points, handle_of(self._kernel), *rest, self._options)

    def _queries(self, queries: ArrayLike) -> Array:
        return as_queries(queries, self._columns, self._dtype)

    def _ask(self, member: Callable[..., Any], progress: Watcher, *arguments: Any) -> Any:
        return watched(member, self._progress if progress is None else progress, *arguments)

    def _expansion(
        self,
        queries: Array,
        points: Array,
        coefficients: Array,
        fit: Report,
        accuracy: float,
        progress: Watcher,
    ) -> State:
        """K(queries, points) times a stored fit's coefficients, as the fields of its Values."""
        columns = as_columns("the coefficients", coefficients)
        if np.isnan(columns).any():  # The fit was stopped before it had any.
            values = np.full((len(queries), columns.shape[1]), np.nan)
            return vars(Values(0, "", fit.guarantee, fit.status, values))
        given = queries.astype(DOUBLE, copy=False), points.astype(DOUBLE, copy=False)
        options = {**self._options, "epsilon": accuracy}
        fields: State = self._ask(
            _native.cross_multiply, progress, *given, handle_of(self._kernel), columns, options
        )
        fields["guarantee"] = max(fields["guarantee"], fit.guarantee, key=get_args(Guarantee).index)
        fields["status"] = fit.status if fields["status"] == "complete" else fields["status"]
        return fields

    def __getstate__(self) -> State:
        kernel = plain_kernel(self._kernel)
        return stamped({"kernel": kernel, "options": self._options, "parts": self._parts()})

    def __setstate__(self, state: State) -> None:
        state = opened(state)
        self._begin(state["parts"], kernel_from(state["kernel"]), state["options"], None)
