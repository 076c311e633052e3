"""One patient of a made-up trial, with or without a drug. Each call is one replication.

mrip sweep examples/trial.py --terminating -D drug=0,1 --baseline drug=0 \\
    --derive 'icer=diff(cost)/diff(qaly)' --precision 10%
"""


def model(sim, drug=0, price=5000.0):
    years = sim.stream("life").gamma(4, 2.5) * (1 + 0.1 * drug)
    quality = sim.stream("quality").beta(7, 3)
    care = sim.stream("care").gamma(3, 300) * years
    return {"cost": care + price * drug, "qaly": quality * years}
