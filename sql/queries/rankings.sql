-- Every ranking of $weeks, with the two that it has to beat. Leverage is in an order, not a unit.
SELECT
    week,
    ranks.measure,
    bank,
    ranks.value,
    liabilities.liabilities AS size,
    -market_risk.equity / liabilities.liabilities AS leverage,
    CASE WHEN market_risk.equity_basis = 'market' THEN market_risk.equity END AS market_cap
FROM (FROM measure_ranks WHERE week IN $weeks) AS ranks
JOIN liabilities USING (week, bank)
JOIN market_risk USING (week, bank)
