# Yang 2011: a CRF of affinities and dependencies. Needs a model from `mttrack train --config yang2011`.
associate:
  affinity: learned
  solver: crf
evolve:
  method: none
train:
  recipe: paper
