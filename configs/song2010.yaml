# Song 2010: particle filter tracklets, prediction affinity and graph evolution. Needs footage from a fixed camera.
detect:
  detector: mixture
tracklets:
  method: particle
associate:
  affinity: prediction
  levels: 1
evolve:
  method: graph
