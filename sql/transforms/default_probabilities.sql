-- Dimitrov and van Wijnbergen (2025), Annex equation 2. `rates` carries its integrals a and b.
WITH spreads AS (
    SELECT
        week,
        bank,
        coalesce(proxy_bp, adjusted_bp) AS spread_bp,
        proxy_bp IS NOT NULL AS is_proxy
    FROM adjusted_spreads
    FULL JOIN proxy_spreads USING (week, bank)
)

SELECT
    week,
    bank,
    a * spread_bp / (a * (1 - $recovery) * 1e4 + b * spread_bp) AS pd,
    $recovery AS recovery,
    risk_free_rate,
    is_proxy
FROM spreads
JOIN rates USING (week)
WHERE week BETWEEN $first AND $last AND spread_bp IS NOT NULL
