"""The HMM against hmmlearn, with the same start and priors; LEiDA against dfc-kit."""

from benchmarks.harness import Row, best_time, markdown, require_agreement, speed_row

N_RUNS, N_VOLUMES, N_REGIONS, N_STATES, ITERATIONS = 24, 405, 30, 6, 20


def simulated(rng):
    """Runs x volumes x regions. Each state has its own covariance, and lasts about 20 volumes."""
    import numpy as np

    mixing = np.eye(N_REGIONS) + 0.08 * rng.normal(size=(N_STATES, N_REGIONS, N_REGIONS))
    visit = np.cumsum(rng.random((N_RUNS, N_VOLUMES)) < 0.05).reshape(N_RUNS, -1)
    states = rng.integers(N_STATES, size=visit.max() + 1)[visit]
    return np.einsum("rtij,rtj->rti", mixing[states], rng.normal(size=(*states.shape, N_REGIONS)))


def hmmlearn_fit(start, runs, implementation):
    import numpy as np
    from hmmlearn.hmm import GaussianHMM

    from bids_dfc.states.hmm import PRIOR_STEPS, PRIOR_VOLUMES

    peer = GaussianHMM(
        N_STATES,
        "full",
        startprob_prior=1 + PRIOR_STEPS,
        transmat_prior=1 + PRIOR_STEPS,
        covars_prior=PRIOR_VOLUMES * np.eye(N_REGIONS),
        covars_weight=N_REGIONS + PRIOR_VOLUMES,
        n_iter=ITERATIONS,
        tol=-np.inf,
        init_params="",
        implementation=implementation,
    )
    peer.startprob_, peer.transmat_, peer.means_, peer.covars_ = vars(start).values()
    return peer.fit(np.vstack(runs), [N_VOLUMES] * N_RUNS)


def hmm_row() -> Row:
    import numpy as np

    from bids_dfc.states.hmm import baum_welch, viterbi
    from bids_dfc.states.hmm_states import random_start

    rng = np.random.default_rng(0)
    runs = simulated(rng)
    start, peers_s = random_start(runs, N_STATES, rng), {}
    ours_s, ours = best_time(lambda: baum_welch(start, runs, ITERATIONS, -np.inf), repeats=5)
    for name in ("log", "scaling"):
        peers_s[f"hmmlearn ({name})"], peer = best_time(lambda n=name: hmmlearn_fit(start, runs, n))
    job = f"HMM: {N_RUNS} runs, {N_REGIONS} regions, {N_STATES} states, {ITERATIONS} iterations"
    theirs = peer.predict(np.vstack(runs), [N_VOLUMES] * N_RUNS)
    require_agreement(job, (np.concatenate(viterbi(ours.model, runs)) != theirs).sum(), 0)
    require_agreement(job, np.abs(ours.model.covariances - peer.covars_).max(), 1e-4)
    difference = abs(ours.log_likelihood / peer.monitor_.history[-1] - 1)
    agreement = f"log-likelihood {require_agreement(job, difference, 1e-6)}; the same labels"
    return speed_row(job, ours_s, peers_s, 10, agreement)


def leida_row() -> Row:
    import numpy as np
    from dfckit.connectivity.leida import analytic_phase, leading_phase_eigenvectors

    from bids_dfc.signals.phases import phasors
    from bids_dfc.states.leida import leading_eigenvectors

    x = np.random.default_rng(0).normal(size=(N_VOLUMES, 100))
    ours_s, ours = best_time(lambda: leading_eigenvectors(phasors(x, margin=0)), repeats=9)
    peer_s, theirs = best_time(lambda: leading_phase_eigenvectors(analytic_phase(x))[0], repeats=9)
    job = f"LEiDA's eigenvectors: 100 regions, {N_VOLUMES} volumes"
    signs = np.sign((ours * theirs).sum(axis=1, keepdims=True))
    agreement = require_agreement(job, np.abs(ours - signs * theirs).max(), 1e-9)
    times = f"{ours_s:.3g} s", f"dfc-kit {peer_s:.3g} s", f"{peer_s / ours_s:.3g} x"
    return Row(job, *times, "none", None, f"{agreement}, but for the sign")


def run() -> list[Row]:
    return [hmm_row(), leida_row()]


if __name__ == "__main__":
    print(markdown(run()))
