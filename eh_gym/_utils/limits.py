"""The largest sizes that scenarios, files and batches may have."""

MAX_MCS_LEVELS = 64
MAX_STATES = 1_000  # of a fitted chain
MAX_CORRELATED_SUBCARRIERS = 4_096  # with a delay spread, which takes a square matrix
MAX_DEADLINE = 10_000  # TTIs
MAX_PACKET_BITS = 10**12
MAX_QUEUE_SLOTS = 1_000_000  # users × the longest deadline
MAX_STATIONS = 61  # four rings around the centre
MAX_ENVS = 1_000_000
MAX_GAINS = 200_000_000  # in one episode or one file: 1.6 GB
MAX_BATCH_GAINS = 500_000_000  # in one vector environment: 4 GB
MAX_EPISODES = 10_000_000  # in one comparison, or one generation of a tuning
