"""The group level in one combination's folder, which is mostly run there for its pages."""

from dataclasses import replace
from pathlib import Path

from bids_dfc.errors import Caution
from bids_dfc.io.derivatives.configuration import stored_configuration
from bids_dfc.io.derivatives.dataset import enclosing_multiverse
from bids_dfc.io.derivatives.group_folders import GroupFolder
from bids_dfc.settings import Settings, questions
from bids_dfc.settings.config import option_values, read_config
from bids_dfc.workflows.group import saved_options
from bids_dfc.workflows.outcome import announce
from bids_dfc.workflows.registry import declared_options, merge_settings


def with_saved_model(output_dir: Path, settings: Settings) -> Settings:
    """A command that asks for nothing new keeps the folder's model, in place of the default one."""
    path = GroupFolder(output_dir, settings.group.group_name).config
    if settings.questions or not (enclosing_multiverse(output_dir) and path.is_file()):
        return settings
    of_model, given = saved_options(settings), set(settings.given)
    options = {key: value for key, value in read_config(path).items() if key != questions.SECTION}
    stored = option_values(options, list(declared_options()), str(path))
    asked = settings.plain(given & of_model, full_paths=True)
    if asked.get("random_seed") == stored_configuration(output_dir).settings.get("random_seed"):
        asked.pop("random_seed", None)  # it came with the participant level's settings
    if any(stored.get(name) != value for name, value in asked.items()):
        return settings
    saved = merge_settings({"config": str(path)})
    if saved.values(of_model) == settings.values(of_model) and not saved.questions:
        return settings
    text = (
        "The group options of this file were kept, since the command asks for no others. For the "
        "default model, pass another --group-name."
    )
    announce([Caution(str(path), text)], settings.running.verbose)
    groups = {
        kind: kind(**vars(group) | settings.values(kind.options.keys() - of_model))
        for kind, group in saved.groups.items()
    }
    return replace(saved, groups=groups, given=settings.given)
