# Li 2009: hierarchical association with HybridBoost affinities. Needs a model from `mttrack train --config li2009`.
associate:
  affinity: learned
evolve:
  method: none
train:
  recipe: paper
