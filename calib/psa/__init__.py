"""From a run's posterior to the costs and effects of each strategy: the probabilistic sensitivity analysis."""
