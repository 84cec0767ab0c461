# Measured from the recording, for reading only. To override, see `calibration` in config.yaml.
scores:
  low: 0.16
  high: 0.16
  top: 1.0
motion:
  jitter: [0.01072, 0.00316, 0.00244, 0.01224]
  wander: [0.01507, 0.03819, 0.02982, 0.02921]
  speed: [1.565, 0.107, 0.06534, 0.04]
  acceleration: [0.495, 0.1059, 0.03967, 0.1461]
  dart: [0.07289, 0.06791, 0.05134, 0.05994]
  channels: upright
spread:
  x: 211.1
  y: 63.3
  height: 0.1
  aspect: 0.1
  crowd: 5.547
  stature: [3.588, 0.002945]
looks: null
doors:
  entries: []
  exits: []
stride: 1
lifecycle:
  misses: 0.007438
  lifetime: 19.14
classes: []
