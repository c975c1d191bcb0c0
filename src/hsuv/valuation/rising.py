"""A model's decrements from free numbers, such that none falls as the level rises; and their prior."""

from __future__ import annotations

import numpy as np
from scipy import special

from hsuv.instruments import Instrument
from hsuv.valuation.data import Array
from hsuv.valuation.models import LINEAR, model_named

_SOFT = 0.01  # A step is this times softplus(its number): always above 0, and linear once it is clearly so.
_SD = 0.5
_LAST_STEP = np.log(0.25)  # from level 4 to a level 5 of its own, as a share of the usual level 5


class Rising:
    """There is a free number for each of the model's parameters. docs/valuation.md states the priors."""

    def __init__(self, name: str, instrument: Instrument, further: tuple[str, ...] = ()) -> None:
        self.model = model_named(name, instrument, further)
        names, dimensions = self.model.names, len(instrument.dimensions)
        self.size, own = len(names), len(names) - len(further)
        self.has_own_parameters = name != "add20"
        self._steps, self._further = slice(0, dimensions if self.has_own_parameters else own), slice(own, None)
        self._accumulate = np.kron(np.eye(dimensions), np.tri(self._steps.stop // dimensions))
        ladders = ([f"L{level}{kind}" for level in (2, 3, 4)] for kind in ("", "_pd_ad"))
        self._ladders = [[names.index(each) for each in ladder] for ladder in ladders if ladder[0] in names]
        self._top = (names.index("L5_pd_ad"), names.index("L4")) if "L5_pd_ad" in names else None
        self.start = np.zeros(self.size)
        self.start[self._steps] = 5.0 if name in ("add20", LINEAR) else 25.0
        if self._top:
            self.start[self._top[0]] = _LAST_STEP

    def parameters(self, raw: Array) -> tuple[Array, Array]:
        """And their derivatives."""
        values, jacobian, steps = _SOFT * raw, _SOFT * np.eye(self.size), self._steps
        values[steps] = self._accumulate @ (_SOFT * np.logaddexp(0, raw[steps]))
        jacobian[steps, steps] = self._accumulate * _SOFT * special.expit(raw[steps])
        for ladder in self._ladders:  # Levels 2 to 4 cut the way from 0 to 1 into four shares.
            shares = special.softmax(np.append(0, raw[ladder]))
            values[ladder] = shares.cumsum()[:-1]
            jacobian[np.ix_(ladder, ladder)] = (np.diag(shares) - np.outer(shares, shares)).cumsum(axis=0)[:-1, 1:]
        if self._top:
            top, below = self._top
            values[top], jacobian[top] = values[below] + np.exp(raw[top]), jacobian[below]
            jacobian[top, top] = np.exp(raw[top])
        return values, jacobian

    def decrements(self, raw: Array) -> tuple[Array, Array]:
        """And their derivatives."""
        parameters, by_raw = self.parameters(raw)
        decrements, by_parameter = self.model.decrements(parameters)
        return decrements, by_parameter @ by_raw

    def log_prior(self, raw: Array) -> tuple[float, Array]:
        """And its gradient."""
        gradient, steps, further = np.zeros(self.size), raw[self._steps], _SOFT * raw[self._further]
        sizes, rise = _SOFT * np.logaddexp(0, steps), special.expit(steps)
        total = (special.log_expit(steps) - 0.5 * (sizes / _SD) ** 2).sum() - 0.5 * ((further / _SD) ** 2).sum()
        gradient[self._steps] = 1 - rise - sizes / _SD**2 * _SOFT * rise
        gradient[self._further] = -further / _SD**2 * _SOFT
        for ladder in self._ladders:
            shares = special.softmax(np.append(0, raw[ladder]))
            total, gradient[ladder] = total + np.log(shares).sum(), 1 - len(shares) * shares[1:]
        if self._top:
            gradient[self._top[0]] = gap = _LAST_STEP - raw[self._top[0]]
            total -= 0.5 * gap**2
        return float(total), gradient
