"""What the user may say about a search."""

from concurrent.futures import Executor
from dataclasses import dataclass, field

from geoalloc.progress import Deadline


@dataclass(frozen=True)
class Settings:
    seed: int = 0
    effort: float = 1.0
    deadline: Deadline = field(default_factory=Deadline)
    executor: Executor | None = None
