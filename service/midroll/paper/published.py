"""The models and data printed in the paper.

Source: Krishnamurthy, Aprem and Bhatt, "Opportunistic Advertisement Scheduling in Live Social
Media: A Multiple Stopping Time POMDP Approach", arXiv:1611.00291, section V. The paper gives no
initial beliefs, so the audience models start from a uniform one.
"""

from midroll.model.emissions import Categorical, Poisson
from midroll.model.policy import Model

ADS = 5

TOY = Model(
    description="The paper's three-state toy audience: popular, interesting, boring.",
    transition=[[0.2, 0.1, 0.7], [0.1, 0.1, 0.8], [0.0, 0.1, 0.9]],
    emission=Poisson(means=[12, 7, 2]),
    reward=[9, 3, 1],
    initial=[1 / 3] * 3,
)

YOUTUBE = Model(
    description="The paper's YouTube Live channel, of 37 to 184 viewers.",
    tick_seconds=300,
    transition=[
        [0.94, 0.06, 0.00, 0.00, 0.00],
        [0.02, 0.94, 0.04, 0.00, 0.00],
        [0.00, 0.02, 0.96, 0.02, 0.00],
        [0.00, 0.00, 0.06, 0.91, 0.03],
        [0.00, 0.00, 0.00, 0.01, 0.99],
    ],
    emission=Poisson(means=[184, 139, 102, 66, 37]),
    reward=[184, 139, 102, 66, 37],
    initial=[0.2] * 5,
)

TWITCH = Model(
    description="The paper's Twitch channel, of 21 to 55 viewers.",
    tick_seconds=300,
    transition=[
        [0.97, 0.03, 0.00, 0.00, 0.00],
        [0.01, 0.96, 0.03, 0.00, 0.00],
        [0.00, 0.02, 0.95, 0.03, 0.00],
        [0.00, 0.00, 0.02, 0.96, 0.01],  # sums to 0.99 as printed; renormalised in use
        [0.00, 0.00, 0.00, 0.02, 0.98],
    ],
    emission=Poisson(means=[55.24, 42.40, 34.65, 28.30, 20.6]),
    reward=[55.24, 42.40, 34.65, 28.30, 20.6],
    initial=[0.2] * 5,
)

# The paper gives no cuts, and its matrix makes sense only with the highest volume last.
WIMAX_CUTS = (500, 2000)
WIMAX_DAY = 19
WIMAX = Model(
    description="The paper's high and low valuations of WiMAX stock, seen through daily volume.",
    tick_seconds=86400,
    transition=[[1.0, 0.0], [0.1462, 0.8538]],
    emission=Categorical(
        probabilities=[[0.1489, 0.4467, 0.4044], [0.3727, 0.5325, 0.0947]], cuts=[*WIMAX_CUTS]
    ),
    reward=[10, 1],
    initial=[0, 1],
)

# Daily volume of the stock in the Yahoo! Tech Buzz game, from the paper's figure.
WIMAX_VOLUME = (
    *(4471, -39, -19, 439, 594, 236, -232, 23, 408, 25, -484),
    *(1537, 196, 774, 203, -219, -3611, 6603, -6049, -301, 2615, 44),
    *(666, -220, -244, 684, 266, 1712, -327, 1358, 1039, -728, -120),
)
