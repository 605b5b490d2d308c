"""Simulated drives: a scene, its exact motion over the rotating Earth, and what sensors read."""

from swoba_ros.simulation.drive import Drive
from swoba_ros.simulation.scenes import SCENES
from swoba_ros.simulation.setup import Setup
from swoba_ros.simulation.simulator import simulate, simulate_in_pieces

__all__ = ["SCENES", "Drive", "Setup", "simulate", "simulate_in_pieces"]
