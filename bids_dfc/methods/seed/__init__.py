"""``--analyses seed``: each seed's connectivity with every voxel."""

from bids_dfc.errors import UsageError
from bids_dfc.methods.maps.definitions import MAP_FEATURES, MapOptions
from bids_dfc.methods.seed.definitions import SEED_KINDS, SeedOptions
from bids_dfc.pipeline.catalogue import Catalogue, Method, Provision
from bids_dfc.pipeline.steps import Step
from bids_dfc.settings import Settings
from bids_dfc.settings.questions import Question


def _steps(settings: Settings, catalogue: Catalogue) -> list[Step]:
    from bids_dfc.methods.seed.step import SeedMaps

    if not settings[SeedOptions].seeds:
        remedy = "Pass, say, --seeds pcc=-2,-48,28 or NAME=MASK."
        raise UsageError("--analyses seed needs --seeds.", remedy)
    options = {"seeds", "radius", "roi_signal", "min_coverage"}
    measures = set(settings[MapOptions].voxel_measures)
    options |= {"surrogates"} if measures - {"correlation"} else set()
    if "correlation" in measures or settings.nulls.surrogates:
        options |= {"excess_surrogates", "random_seed"}
    return [SeedMaps.declared("seed", options, settings)]


def _provision(question: Question, settings: Settings) -> Provision | None:
    if not (question.seed or (question.mask and not question.metric)):
        return None
    if question.measure not in SEED_KINDS:
        raise question.unknown("measure", question.measure, SEED_KINDS)
    options = {"analyses": ("seed",), "voxel_measures": (question.measure,)}
    return Provision(MAP_FEATURES, options, needs_estimator=False)


METHOD = Method("seed", [SeedOptions], steps=_steps, needs_images=True, provision=_provision)
