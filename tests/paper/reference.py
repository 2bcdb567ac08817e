from midroll.paper.published import TOY, TWITCH, WIMAX, YOUTUBE

# Model, discount, ads, and the SARSOP solver's bounds on the optimal value, to six digits.
REFERENCE = {
    "toy-one-ad": (TOY, 0.9, 1, 4.33333, 4.33333),
    "toy-0.9": (TOY, 0.9, 5, 9.26882, 9.26938),
    "toy-0.99": (TOY, 0.99, 5, 16.3984, 16.5644),
    "youtube-0.99": (YOUTUBE, 0.99, 5, 517.825, 517.836),
    "youtube-0.999": (YOUTUBE, 0.999, 5, 673.541, 682.624),
    "twitch-0.99": (TWITCH, 0.99, 5, 176.992, 176.992),
    "wimax-0.9": (WIMAX, 0.9, 1, 4.13139, 4.13236),
    "wimax-0.99": (WIMAX, 0.99, 1, 8.64121, 8.64993),
}
