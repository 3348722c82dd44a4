-- The headline figure of each indicator, by week. `label` tells its lines apart.
FROM (
    SELECT week, 'dip' AS indicator, variant AS label, rate AS value FROM dip_system
    UNION ALL SELECT week, 'bsi', '', bsi FROM cimdo_system
    UNION ALL SELECT week, 'srisk', 'fixed crisis', sum(greatest(srisk_beta, 0)) FROM market_risk WHERE srisk_beta IS NOT NULL GROUP BY week
    UNION ALL SELECT week, 'srisk', 'window''s crisis', sum(greatest(srisk, 0)) FROM market_risk WHERE srisk IS NOT NULL GROUP BY week
    UNION ALL SELECT week, 'delta_covar', '', avg(delta_covar) FROM market_risk GROUP BY week
    UNION ALL SELECT week, 'systemic_cca', 'joint tail', max(system_es) FROM systemic_cca WHERE system_var >= coalesce(system_put, 0) GROUP BY week
    UNION ALL SELECT week, 'systemic_cca', 'this week', max(system_put) FROM systemic_cca GROUP BY week
    UNION ALL SELECT week, 'risk_fraction', basis, risk_fraction FROM connectedness
    UNION ALL SELECT week, 'degree', basis, degree FROM connectedness
    UNION ALL SELECT week, 'spillovers', basis, total FROM spillovers
    UNION ALL SELECT week, 'caviar', '', value_at_risk FROM system_caviar
    UNION ALL SELECT week, 'absorption', '', absorption_ratio FROM turbulence
    UNION ALL SELECT week, 'absorption_shift', '', absorption_shift FROM turbulence
    UNION ALL SELECT week, 'turbulence', '', turbulence FROM turbulence
    UNION ALL SELECT week, 'correlation_surprise', '', correlation_surprise FROM turbulence
    UNION ALL SELECT week, 'catfin', '', catfin FROM catfin
    UNION ALL SELECT week, 'tail_dependence', '', chi FROM tail_dependence
    UNION ALL SELECT week, 'ciss', '', ciss FROM stress_index
    UNION ALL SELECT week, 'p_high', series, p_high FROM volatility_regimes
    UNION ALL SELECT week, 'intensity', '', intensity FROM default_intensity
    UNION ALL SELECT week, 'contagion', shock, capital_lost FROM contagion
    UNION ALL SELECT week, 'contagion_range', 'least', min(capital_lost) FROM contagion_range GROUP BY week
    UNION ALL SELECT week, 'contagion_range', 'most', max(capital_lost) FROM contagion_range GROUP BY week
    UNION ALL SELECT week, 'ramsi', '', p_failure FROM ramsi_system
)
WHERE week BETWEEN $first AND $last
