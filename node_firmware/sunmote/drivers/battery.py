"""From a battery's resting millivolts to the millijoules that it holds."""

# At 0, 10, ... 100% of the charge. Typical curves, and no one cell's data sheet.
_RESTING_MV = {
    "li-ion": (3100, 3300, 3420, 3530, 3630, 3720, 3800, 3890, 3990, 4050, 4190),
    "lifepo4": (3000, 3120, 3200, 3230, 3250, 3260, 3270, 3290, 3320, 3350, 3400),
}


class Battery:
    """Empty at `stop_mv`, and holding `capacity_mj` at `full_mv`."""

    def __init__(self, chemistry: str, capacity_mj: int, stop_mv: int, full_mv: int) -> None:
        self.capacity_mj = capacity_mj
        self._curve: tuple[int, ...] = () if chemistry == "supercap" else _RESTING_MV[chemistry]
        self._empty = self._energy(stop_mv)
        self._span = max(self._energy(full_mv) - self._empty, 1)

    def stored_mj(self, resting_mv: int) -> int:
        usable = min(max(self._energy(resting_mv) - self._empty, 0), self._span)
        return self.capacity_mj * usable // self._span

    def resting_mv(self, charge_permille: int) -> int:
        """Of a cell; a capacitor has no curve."""
        if charge_permille >= 1000:
            return self._curve[-1]
        tenth, rest = divmod(charge_permille, 100)
        low_mv, high_mv = self._curve[tenth], self._curve[tenth + 1]
        return low_mv + (high_mv - low_mv) * rest // 100

    def _energy(self, mv: int) -> int:
        """∫ V dq up to this voltage, in a unit that cancels out. A capacitor's is C V² / 2."""
        if not self._curve:
            return mv * mv
        total = 0
        for low_mv, high_mv in zip(self._curve, self._curve[1:]):
            top_mv = min(max(mv, low_mv), high_mv)
            total += (low_mv + top_mv) * (top_mv - low_mv) * 100 // (high_mv - low_mv)
        return total
