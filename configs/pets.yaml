# People outdoors in daylight, seen by a fixed camera, as in PETS 2009.
scene:
  target: person
detect:
  shadow: 0.35  # daylight casts them
  memory: 180  # people stand and talk
