# Lin 2012: tracklets by joint graph partitioning and matching of the foreground. Needs footage from a fixed camera.
tracklets:
  method: parsing
