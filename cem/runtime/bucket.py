"""A token bucket, for request rates and write budgets."""


class Bucket:
    def __init__(self, per_second: float, burst: float) -> None:
        self._per_second, self._burst, self._tokens = per_second, burst, burst
        self._at: float | None = None

    def has_room(self, now: float) -> bool:
        if self._at is not None:
            self._tokens = min(self._burst, self._tokens + (now - self._at) * self._per_second)
        self._at = now
        return self._tokens >= 1

    @property
    def tokens(self) -> float:
        """As of the last question."""
        return self._tokens

    def take(self, now: float) -> bool:
        """Use a token. False if there was none."""
        room = self.has_room(now)
        self._tokens -= room
        return room
