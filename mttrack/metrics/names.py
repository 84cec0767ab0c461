"""The names of the metrics, in the order in which they are shown."""

TRACING_CURVE = tuple(f"TR{percent}" for percent in range(10, 101, 10))

# Metrics that come from one piece of counting.
FAMILIES = {
    "hota": ("HOTA", "DetA", "AssA"),
    "identity": ("IDF1",),
    "clear": ("MOTA", "MOTP", "FP", "FN", "IDSW", "Frag", "Recall", "Precision", "FAF", "GT", "MT", "PT", "ML"),
    "trajectories": ("FG", "IDS", "ATR", *TRACING_CURVE),
    "occlusions": ("RS", "RL"),
}
GROUPS = (
    ("HOTA", "DetA", "AssA", "IDF1", "MOTA", "MOTP", "FP", "FN", "IDSW", "Frag"),
    ("GT", "MT", "PT", "ML", "FG", "IDS", "RS", "RL", "Recall", "Precision", "FAF"),
    ("ATR", *TRACING_CURVE),
)
METRICS = tuple(name for group in GROUPS for name in group)
