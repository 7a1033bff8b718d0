"""The versions of a pipeline that its reader knows."""

from dataclasses import dataclass, field

from bids_dfc.io.discovery.dataset import Version


@dataclass(frozen=True)
class Versions:
    """``newest`` includes its patch releases. ``since`` has the first version with each trait that
    the files themselves do not always show."""

    pipeline: str
    oldest: Version
    newest: Version
    since: dict[str, Version] = field(default_factory=dict)

    def __str__(self) -> str:
        return " to ".join(map(_dotted, dict.fromkeys((self.oldest, self.newest))))

    def lacks(self, trait: str, version: Version | None) -> bool:
        """Whether a version is known to predate it."""
        return version is not None and version < self.since[trait]

    def doubts(self, version: Version | None) -> tuple[str, ...]:
        if version is None or self.oldest <= version[: len(self.newest)] <= self.newest:
            return ()
        return (
            f"These data are from {self.pipeline} {_dotted(version)}, and the versions known here "
            f"are {self}. Check the denoising, start time and censored volumes that --dry-run "
            "shows.",
        )


def _dotted(version: Version) -> str:
    return ".".join(map(str, version))
