"""Where the ground is, how noisy it is and what is a blunder: statistics that know nothing of the patches."""
