"""Colours of the Okabe–Ito palette, which are distinct under each kind of colour blindness."""

MODEL_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
REGION_COLOURS = ["#56B4E9", "#E69F00", "#CC79A7", "#999999", "#F0E442"]
DATA_COLOUR = "#C3C9D1"
INK = "#39424E"
MARKS = {"burst": "#D55E00", "pause": "#56B4E9", "window": "#009E73"}
# Each regime also has a shape, for print in grey.
REGIMES = {
    "regular": {"colour": "#0072B2", "marker": "s"},
    "refractory": {"colour": "#009E73", "marker": "o"},
    "bursting": {"colour": "#D55E00", "marker": "^"},  # in results that have no kind
    "bursting (spikes)": {"colour": "#D55E00", "marker": "^"},
    "bursting (episodes)": {"colour": "#CC79A7", "marker": "D"},
    "unclassified": {"colour": "#999999", "marker": "X"},
}
# A cell's change between conditions, after the adjustment for false discoveries.
CHANGES = {"no clear change": "#999999", "rises": "#D55E00", "falls": "#0072B2"}
