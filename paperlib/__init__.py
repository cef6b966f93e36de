"""First detection of threshold crossings under intermittent sensing.

An independent companion to Kumar, Zodage and Santhanam, Phys. Rev. E 104, L052103 (2021).
"""

from paperlib.questions.design import design_sensor
from paperlib.questions.fitting import fit
from paperlib.reporting.plots import plot
from paperlib.reporting.reading.readers import read_rates, read_times
from paperlib.simulation.paths import simulate_path
from paperlib.simulation.runs import simulate
from paperlib.simulation.summary import simulate_summary
from paperlib.system import models
from paperlib.system.checks import AccuracyError, TooLargeError
from paperlib.system.durations import PhaseType
from paperlib.system.processes import BirthDeath, MarkovChain
from paperlib.system.sensors import PeriodicSensor, PhaseTypeSensor, Sensor
from paperlib.theory.delays import delay
from paperlib.theory.times import first_detection, first_passage

__all__ = [
    "AccuracyError",
    "BirthDeath",
    "MarkovChain",
    "PeriodicSensor",
    "PhaseType",
    "PhaseTypeSensor",
    "Sensor",
    "TooLargeError",
    "delay",
    "design_sensor",
    "first_detection",
    "first_passage",
    "fit",
    "models",
    "plot",
    "read_rates",
    "read_times",
    "simulate",
    "simulate_path",
    "simulate_summary",
]
