"""Simulated region signals and head motion for a block design."""

import numpy as np

from bids_dfc.simulate.anatomy import NETWORKS, REGIONS_PER_NETWORK

TR_S = 1.5
N_VOLUMES = 320
BLOCK_S = 54.0
BLOCKS = tuple(
    (onset + 156.0 * cycle, condition)
    for cycle in range(3)
    for onset, condition in ((18.0, "task"), (96.0, "control"))
)
COUPLED_NETWORKS = ("Visual", "Attention")
SWITCHING_NETWORKS, DECOY_NETWORK = ("Motor", "Default"), "Default"
_SWITCH_VOLUMES = 40
_RESPONSE_DELAY_S = 4.5


def region_signals(rng: np.random.Generator, effect: float, is_patient: bool = False) -> np.ndarray:
    """Volumes x regions, of about unit variance. With ``effect`` 0 they are stationary.

    The planted effect: during ``task``, the two coupled networks follow one common signal. Their
    correlation rises, and since that fixes the graph's modules, its topology varies less.

    Patients differ twice. The two switching networks move together, then against each other, which
    leaves their static correlation at zero. And as a decoy, one network is more strongly connected
    throughout, which is no change over time.
    """
    network = np.repeat(np.arange(len(NETWORKS)), REGIONS_PER_NETWORK)
    shared, noise = _smooth_noise(rng, len(NETWORKS)), _smooth_noise(rng, len(network))
    within = np.full(len(NETWORKS), 0.3)
    if is_patient and effect:
        strength, (follower, leader) = min(effect, 1), map(NETWORKS.index, SWITCHING_NETWORKS)
        turn = (np.arange(N_VOLUMES) + rng.integers(2 * _SWITCH_VOLUMES)) // _SWITCH_VOLUMES
        shared[:, follower] *= np.sqrt(1 - strength)
        shared[:, follower] += np.sqrt(strength) * (-1) ** turn * shared[:, leader]
        within[NETWORKS.index(DECOY_NETWORK)] += 0.45 * strength
    signals = np.sqrt(within[network]) * shared[:, network] + np.sqrt(1 - within[network]) * noise
    times_s = TR_S * np.arange(N_VOLUMES) - _RESPONSE_DELAY_S
    onsets_s = [onset for onset, condition in BLOCKS if condition == "task"]
    in_task = np.any([(times_s >= onset) & (times_s < onset + BLOCK_S) for onset in onsets_s], 0)
    coupled = np.isin(np.array(NETWORKS)[network], COUPLED_NETWORKS)
    share = np.clip(0.75 * effect, 0, 0.95) * np.outer(in_task, coupled)
    return np.sqrt(1 - share) * signals + np.sqrt(share) * _smooth_noise(rng, 1)


def confound_columns(rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Columns as fMRIPrep names them: a slow drift of the head with three jolts."""
    steps = rng.normal(size=(N_VOLUMES, 6)) * ([0.01] * 3 + [0.0002] * 3)
    steps[rng.choice(np.arange(10, N_VOLUMES), 3, replace=False), 2] += rng.choice([-0.7, 0.7], 3)
    motion = np.cumsum(steps, axis=0)
    names = [f"{kind}_{axis}" for kind in ("trans", "rot") for axis in "xyz"]
    base = dict(zip(names, motion.T, strict=True))
    base |= dict(
        zip(("white_matter", "csf", "global_signal"), _smooth_noise(rng, 3).T, strict=True)
    )
    columns: dict[str, np.ndarray] = {}
    for name, values in base.items():
        change = np.diff(values, prepend=np.nan)
        columns |= {name: values, f"{name}_derivative1": change}
        columns |= {f"{name}_power2": values**2, f"{name}_derivative1_power2": change**2}
    changes = np.diff(motion, axis=0, prepend=np.nan)
    columns["framewise_displacement"] = np.abs(changes) @ [1, 1, 1, 50, 50, 50]
    for order in range(1, int(2 * N_VOLUMES * TR_S / 128)):
        cosine = np.cos(np.pi * order * (np.arange(N_VOLUMES) + 0.5) / N_VOLUMES)
        columns[f"cosine{order - 1:02d}"] = cosine * np.sqrt(2 / N_VOLUMES)
    return columns


def _smooth_noise(rng: np.random.Generator, n_columns: int, memory: float = 0.3) -> np.ndarray:
    noise = rng.normal(size=(N_VOLUMES, n_columns))
    for volume in range(1, N_VOLUMES):
        noise[volume] = memory * noise[volume - 1] + np.sqrt(1 - memory**2) * noise[volume]
    return noise
