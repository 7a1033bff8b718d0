"""Each paper's settings, as they would stand in a config file."""

from typing import Any

PRESETS: dict[str, dict[str, Any]] = {
    "gatfd": {
        "analyses": ["window", "graph"],
        "wavelet_levels": [3, 4, 5],
        "window": "17tr",
        "threshold_method": "absolute",
        "thresholds": "0.5:0.85:0.01",
    },
    "dynamicbc": {
        "analyses": ["window", "fls", "granger"],
        "high_pass": 0.01,
        "low_pass": 0.08,
        "window": "50tr",
        "step": "5tr",
    },
    "cast": {
        "analyses": ["gppi", "cast"],
        "high_pass": "200s",
        "window": "35tr",
        "roi_shape": "sphere",
        "radius": 6,
        "roi_signal": "eigenvariate",
    },
    "edge-glm": {"analyses": ["edge"], "hrf": "spm+derivative", "noise_model": "ar1"},
}
