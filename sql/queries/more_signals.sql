-- The figures that the backtest scores besides those of indicators.sql, in its layout.
FROM (
    SELECT week, 'ess' AS indicator, variant AS label, ess AS value FROM system_risk
    UNION ALL SELECT week, 'mean_pd', '', avg(pd) FROM default_probabilities GROUP BY week
    UNION ALL SELECT week, 'jpod', '', jpod FROM cimdo_system
    UNION ALL SELECT week, 'mes', '', avg(mes) FROM equity_risk GROUP BY week
    UNION ALL SELECT week, 'ses', '', sum(greatest(ses, 0)) FROM market_risk WHERE ses IS NOT NULL GROUP BY week
    UNION ALL SELECT week, 'srisk', 'simulated', sum(greatest(srisk_dcc, 0)) FROM market_risk WHERE srisk_dcc IS NOT NULL GROUP BY week
    UNION ALL SELECT week, 'corisk', '', avg(corisk) FROM corisk GROUP BY week
    UNION ALL SELECT week, 'merton', '', -avg(distance_to_default) FROM merton WHERE converged GROUP BY week
    UNION ALL SELECT week, 'spillovers_cholesky', basis, total_cholesky FROM spillovers
    UNION ALL SELECT week, 'option_pd', '', avg(pd) FROM option_pds GROUP BY week
)
WHERE week BETWEEN $first AND $last
