# Any camera and any detector: thresholds and motion are measured from the recording.
#
# The defaults are those of the settings themselves. `mttrack config default` prints them.
