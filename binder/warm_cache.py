"""Compile into heyoka's disk cache what a first visitor would otherwise wait for."""

import pcexplore as pcx

pcx.explore().wait()  # the dashboard, as it opens
for source, dynamics in (("paper:1", "kepler"), ("example:routine", "kepler"), ("paper:1", "j2")):
    scenario = pcx.load(source, lead="1h", dynamics=dynamics)
    for method in ("moments", "akella", "mc", "importance", "rate"):
        print(pcx.probability(scenario, method, samples=1000))
