"""From Okabe and Ito's set, which colour-blind readers can tell apart."""

BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#777777"
