"""The algorithms of de Carvalho et al. (2018), doi:10.14209/jcis.2018.20.

Comments give the printed line numbers. The paper counts from 1 and we count from 0, so its MCS
level 1, which is silent, is our level 0. These symbols are common to all the files, and each file
lists the rest of its own:

    i, n, j, m    tti, n, user, level
    T, N, J, M    n_ttis, n_subcarriers, n_users, physics.top + 1
    α[i, n, j]    gains[tti, n, user]
    γ[m], r[m]    physics.snr[level], physics.rates[level]
    u[i, n]       users[tti, n], the user who has the subcarrier
    λ[i, n]       mcs[tti, n], its MCS level
    p^s[i, n, m]  physics.snr[level] * unit[tti, n], where `unit` is σ² / α of that user
    p^a[i, n]     the same at the level mcs[tti, n]; `transmit_power` sums it over a TTI
    h[i], h_max   harvest[tti], max_harvest
    b[i]          battery, the charge after the TTI's harvest
    b_0, b_max    physics.initial, physics.capacity
    d[i]          saved, the charge that is kept for later TTIs
    l[i]          limit, the most that the TTI may spend

The bit loader (Algorithm 1, lines 17-20, 22 and 33-41) is `load` in eh_gym/radio/bit_loader.py,
because the environments use it too.
"""
