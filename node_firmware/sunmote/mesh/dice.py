"""Random numbers for backing off. They need only differ between motes, and repeat in emulation."""


class Dice:
    def __init__(self, seed: int) -> None:
        self._state = seed * 40503 % 65537 or 1

    def below(self, limit: int) -> int:
        self._state = self._state * 4099 % 65537  # Lehmer's generator, within a small integer.
        return (self._state - 1) * limit >> 16
