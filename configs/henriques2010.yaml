# Henriques 2010: conservative tracklets, region covariance, and a sliding window on the dynamic Hungarian solver.
appearance:
  descriptor: covariance
tracklets:
  method: conservative
  cut_merges: true
associate:
  solver: sliding
  levels: 1
evolve:
  method: none
