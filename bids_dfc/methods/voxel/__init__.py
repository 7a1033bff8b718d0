"""``--analyses voxel``: each voxel's degree and strength over all the others."""

from bids_dfc.methods.maps.definitions import MapOptions
from bids_dfc.methods.voxel.definitions import VoxelOptions
from bids_dfc.pipeline.catalogue import Catalogue, Method
from bids_dfc.pipeline.steps import Step
from bids_dfc.settings import Settings, options_of


def _steps(settings: Settings, catalogue: Catalogue) -> list[Step]:
    from bids_dfc.methods.voxel.step import VoxelMaps

    is_thresholded = set(settings[MapOptions].voxel_measures) != {"fls"}
    options = options_of(VoxelOptions) | {"random_seed"} if is_thresholded else set()
    return [VoxelMaps.declared("voxel", options, settings)]


METHOD = Method("voxel", [VoxelOptions], steps=_steps, needs_images=True)
