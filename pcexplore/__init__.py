from .methods import probability
from .scenario.source import load
from .methods.estimate import Estimate
from .scenario.model import Scenario
