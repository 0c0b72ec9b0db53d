"""What the user may say about a search."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass, field

from geoalloc._support.progress import Deadline

MOST_CHAINS = 32
MANY = 64  # prices carry a move's effect far, so up to this many facilities all resettle after it


@dataclass(frozen=True)
class Settings:
    seed: int = 0
    effort: float = 1.0
    deadline: Deadline = field(default_factory=Deadline)
    executor: Executor | None = None

    def chains(self, usual: int) -> int:
        """More effort goes half into more chains, and half into longer ones."""
        return max(2, min(round(usual * math.sqrt(self.effort)), MOST_CHAINS))
