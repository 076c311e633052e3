"""The works that a methods paragraph may cite, by the words with which it cites them."""

REFERENCES = {
    "Alexopoulos et al. 2014": "Alexopoulos, C., Goldsman, D., Mokashi, A. C., Nie, R., Sun, Q., "
    "Tien, K.-W. and Wilson, J. R. (2014). A sequential procedure for estimating steady-state "
    "quantiles. Slides, 9 November.",
    "Chen and Kelton 2001": "Chen, E. J. and Kelton, W. D. (2001). Quantile and histogram "
    "estimation. Proceedings of the Winter Simulation Conference.",
    "Crane and Iglehart 1975": "Crane, M. A. and Iglehart, D. L. (1975). Simulating stable "
    "stochastic systems: III. Regenerative processes and discrete-event simulations. Operations "
    "Research 23(1), 33-45.",
    "Frazier 2014": "Frazier, P. I. (2014). A fully sequential elimination procedure for "
    "indifference-zone ranking and selection with tight bounds on probability of correct "
    "selection. Operations Research 62(4), 926-942.",
    "Heidelberger and Welch 1981": "Heidelberger, P. and Welch, P. D. (1981). A spectral method "
    "for confidence interval generation and run length control in simulations. Communications of "
    "the ACM 24(4), 233-245.",
    "Kim and Nelson 2001": "Kim, S.-H. and Nelson, B. L. (2001). A fully sequential procedure for "
    "indifference-zone selection in simulation. ACM Transactions on Modeling and Computer "
    "Simulation 11(3), 251-273.",
    "Lavenberg and Welch 1981": "Lavenberg, S. S. and Welch, P. D. (1981). A perspective on the "
    "use of control variables to increase the efficiency of Monte Carlo simulations. Management "
    "Science 27(3), 322-335.",
    "Law 2015": "Law, A. M. (2015). Simulation Modeling and Analysis, 5th edition. McGraw-Hill.",
    "Lee et al. 1999": "Lee, J.-S. R., McNickle, D. and Pawlikowski, K. (1999). Quantile "
    "estimation in sequential steady-state simulation.",
    "McNickle et al. 2011": "McNickle, D., Pawlikowski, K. and Shaw, N. (2011). Fast automated "
    "estimation of variance in sequential discrete event stochastic simulation. Proceedings of "
    "the European Conference on Modelling and Simulation.",
    "Pawlikowski 1990": "Pawlikowski, K. (1990). Steady-state simulation of queueing processes: a "
    "survey of problems and solutions. ACM Computing Surveys 22(2), 123-170.",
    "Schruben et al. 1983": "Schruben, L., Singh, H. and Tierney, L. (1983). Optimal tests for "
    "initialization bias in simulation output. Operations Research 31(6), 1167-1178.",
    "White 1997": "White, K. P. (1997). An effective truncation heuristic for bias reduction in "
    "simulation output. Simulation 69(6), 323-334.",
    "Zou and Donner 2008": "Zou, G. Y. and Donner, A. (2008). Construction of confidence limits "
    "about effect measures: a general approach. Statistics in Medicine 27(10), 1693-1702.",
}


def cited_in(text: str) -> list[str]:
    return [reference for citation, reference in REFERENCES.items() if citation in text]
