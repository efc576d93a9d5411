"""Element-by-element input checks: an exception for Python callers, a reason a cell for worksheets."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sabr_xl.arrays import Floats, Mask
from sabr_xl.errors import InputError

NUM = "#NUM!"
VALUE = "#VALUE!"


@dataclass(frozen=True)
class Fault:
    """One rule, the elements that break it, and the values that its message prints."""

    where: Mask
    template: str
    values: dict[str, ArrayLike]
    code: str

    def reason(self, shape: tuple[int, ...], index: tuple[int, ...]) -> str:
        shown = {name: np.broadcast_to(value, shape)[index] for name, value in self.values.items()}
        return self.template.format(**{name: _show(value) for name, value in shown.items()})


class Faults:
    """Collects broken rules, so that one bad element does not stop the others.

    Checked functions take `faults=`. Given a collector, they return NaN where a rule is broken.
    By default they raise `InputError` at the first such element.
    """

    def __init__(self) -> None:
        self.found: list[Fault] = []

    def require(self, holds: ArrayLike, template: str, code: str = NUM, **values: ArrayLike) -> None:
        if not np.asarray(holds).all():
            self._record(Fault(np.logical_not(holds), template, values, code))

    def require_finite(self, **values: ArrayLike) -> None:
        for name, value in values.items():
            self.require(np.isfinite(value), name + " = {value} must be a finite number", value=value)

    def require_positive(self, **values: Floats) -> None:
        for name, value in values.items():
            self.require(value > 0, name + " = {value} must be above 0", value=value)

    def require_not_negative(self, **values: Floats) -> None:
        for name, value in values.items():
            self.require(value >= 0, name + " = {value} must not be negative", value=value)

    def blank(self, result: Floats) -> Floats:
        """`result` with NaN wherever a rule was broken."""
        for fault in self.found:
            result = np.where(fault.where, np.nan, result)
        return result

    def reason_at(self, shape: tuple[int, ...], index: tuple[int, ...]) -> str | None:
        """The first rule that one element broke."""
        broken = (fault for fault in self.found if np.broadcast_to(fault.where, shape)[index])
        return next((fault.reason(shape, index) for fault in broken), None)

    def _record(self, fault: Fault) -> None:
        self.found.append(fault)


class _Raise(Faults):
    def _record(self, fault: Fault) -> None:
        shape = np.broadcast_shapes(np.shape(fault.where), *(np.shape(v) for v in fault.values.values()))
        index = tuple(int(i) for i in np.argwhere(np.broadcast_to(fault.where, shape))[0])
        place = f" (at index {', '.join(map(str, index))})" if index else ""
        raise InputError(fault.reason(shape, index) + place)


RAISE: Faults = _Raise()


def _show(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)
