"""The single and the vector environment behind every id. Both can be subclassed."""

from eh_gym.envs.env import EHOFDMAEnv
from eh_gym.envs.receiving import Sent
from eh_gym.envs.rewarding import Tti
from eh_gym.envs.vector_env import EHOFDMAVectorEnv

__all__ = ["EHOFDMAEnv", "EHOFDMAVectorEnv", "Sent", "Tti"]
