-- The banks of $week, with what the simulation took from them and what it gave.
SELECT bank, coalesce(name, bank) AS name, universe.country, universe.weight, pd, recovery,
    risk_free_rate, coalesce(proxy_bp, adjusted_bp) AS adjusted_bp, loadings, mes, pces, universe.basis
FROM universe
JOIN default_probabilities USING (week, bank)
LEFT JOIN adjusted_spreads USING (week, bank)
LEFT JOIN proxy_spreads USING (week, bank)
JOIN (
    SELECT bank, list(loading ORDER BY factor) AS loadings
    FROM factor_loadings
    WHERE week = $week
    GROUP BY bank
) USING (bank)
LEFT JOIN (SELECT bank, mes, pces FROM bank_risk WHERE week = $week AND variant = 'baseline')
    USING (bank)
LEFT JOIN (SELECT bank, name FROM banks) USING (bank)
WHERE week = $week AND included
