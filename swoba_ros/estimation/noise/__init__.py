"""The noise of the refinement: process noise, priors, and how their sizes are learned."""
