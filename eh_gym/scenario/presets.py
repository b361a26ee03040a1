"""The paper's constants, our calibrated harvest chain, and the registered presets."""

from typing import Any

Fields = dict[str, Any]  # A record's fields, or keyword arguments, by name.

# Section IV-C: the SNR that each MCS level needs, and its rate in bit/s.
MCS_SNR = (0, 0.3, 0.4, 0.6, 0.9, 1.4, 2.1, 3.5, 5.1, 7.8, 12.3, 19.1, 28.8, 42.7, 79.4, 109.6)
MCS_RATES = (0, 25, 39, 63, 101, 147, 197, 248, 321, 404, 458, 558, 655, 759, 859, 933)

# Section VI-C: a user's minimum is (T + this) times the mean MCS rate.
QOS_LEVELS = {"low": -1, "middle": 0, "high": 1}

_WEIGHTS = [[0.3 ** abs(s - k) * 0.95**k for k in range(7)] for s in range(7)]
TRANSITION_MATRIX = tuple(tuple(weight / sum(row) for weight in row) for row in _WEIGHTS)

MAX_HARVEST = 0.112
LARGEST_OF_MEAN = 1.5  # The model's largest packet, as a multiple of `packet_bits`
STATION_DISTANCE = 600.0
HOUR = 3600.0  # seconds: the step of sunlight

_TRAFFIC = {
    "n_ttis": 64,
    "n_subcarriers": 12,
    "n_users": 6,
    "initial_battery": 0.104,
    "circuit_power": 0.02,
    "wake_energy": 0.02,
    "arrival_rate": 0.1,
    "packet_bits": (1500, 1500, 4000, 4000, 8000, 8000),
    "deadline": (2, 2, 5, 5, 12, 12),
}
PRESETS: dict[str, Fields] = {
    "EHOFDMA-v0": {},
    "EHOFDMAHybrid-v0": {
        "n_ttis": 8,
        "n_subcarriers": 12,
        "n_users": 6,
        "battery_capacity": 0.24,
        "grid_power": 0.096,
        "qos": "middle",
    },
    "EHOFDMASolar-v0": {"n_ttis": 168, "battery_capacity": 0.448, "site": "greensboro"},
    "EHOFDMATraffic-v0": _TRAFFIC,
    "EHOFDMALink-v0": {
        **_TRAFFIC,
        "arrival_rate": 0.07,
        "doppler": (10, 40, 10, 40, 10, 40),
        "csi_delay": 2,
        "csi_error_db": 1,
        "link_margin": 2.5,
        "olla_step": 0.2,
        "link_action": True,
    },
    "EHOFDMANetwork-v0": {
        **_TRAFFIC,
        "n_stations": 3,
        "station_distance": STATION_DISTANCE,
        "n_users": 18,
        "arrival_rate": 0.14,
        # Users go to the stations in turn, so each ring has two of each kind.
        "packet_bits": (1500,) * 6 + (4000,) * 6 + (8000,) * 6,
        "deadline": (2,) * 6 + (5,) * 6 + (12,) * 6,
    },
}

SPLITS = ("train", "validation", "test", "all")

# Its digits are random, so nobody types it. It has 32 bits, since `np.random.seed` takes no more.
TEST_SEED = 3_862_570_149
"""The seed that `compare` and `sweep` play by default. Never train on it."""
