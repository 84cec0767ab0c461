# Measured from the recording, for reading only. To override, see `calibration` in config.yaml.
scores:
  low: 0.15
  high: 0.8169
  top: 1.0
motion:
  jitter: [0.01067, 0.00344, 0.002, 0.01218]
  wander: [0.00657, 0.02954, 0.02352, 0.02629]
  speed: [1.553, 0.08015, 0.05534, 0.04]
  acceleration: [0.4912, 0.02535, 0.0175, 0.1461]
spread:
  x: 216.7
  y: 62.45
  height: 0.1
  aspect: 0.1
  crowd: 4.867
looks: null
doors:
  entries: []
  exits: []
stride: 1
