"""The speed of seirfansy's sampler, on a simulated outbreak of the shape of the R package's India example.

One chain makes 200,000 Metropolis iterations of the Multinomial likelihood, over 91 days and five periods.
"""

import time

from filter_state import seirfansy_fit, seirfansy_predict

DATA_INIT, POPULATION, PERIOD_START = (2059, 169, 58, 424, 9, 11), 1341e6, (1, 15, 34, 48, 62)
PARS = (0.45, 0.29, 0.21, 0.21, 0.2, 0.06, 0.05, 0.06, 0.07, 0.07)
ITERATIONS = 200_000


def measure() -> dict[str, str]:
    given = DATA_INIT, POPULATION, PERIOD_START
    draws = seirfansy_predict(None, *given, pars=PARS, T_predict=91, n_draws=1, mCFR=0.048).draws
    data = {
        "Confirmed": draws["confirmed"][0],
        "Recovered": draws["recovered"][0],
        "Deceased": draws["deaths"][0],
    }
    seirfansy_fit(data, *given, opt_num=1, init_pars=PARS, niter=100, BurnIn=0)  # Compiles.

    ended: dict[str, str] = {}
    began = time.perf_counter()
    seirfansy_fit(
        data,
        *given,
        niter=ITERATIONS // 2,
        BurnIn=ITERATIONS // 2,
        chains=1,
        progress=lambda stage, *_: ended.update({stage: time.perf_counter()}),
    )
    searched, sampled = ended.values()
    return {
        "The multi-start search": f"{searched - began:.1f} s",
        f"{ITERATIONS:,} Metropolis iterations": f"{sampled - searched:.1f} s",
    }
