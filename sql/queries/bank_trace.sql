-- One row: every stored figure of $bank in $week, from its share back to its quote. What the week
-- does not have is empty.
WITH peers AS (
    SELECT
        avg(correlation) AS mean_correlation,
        arg_max(other, correlation) AS closest,
        max(correlation) AS closest_correlation
    FROM correlations
    WHERE week = $week AND bank = $bank AND other <> bank
),

loadings AS (
    SELECT
        list(loading ORDER BY factor) AS loadings,
        any_value(factor_share) AS factor_share,
        any_value(source) AS loading_source
    FROM factor_loadings
    WHERE week = $week AND bank = $bank
),

system_size AS (
    SELECT sum(liabilities.liabilities) AS total_liabilities
    FROM liabilities
    JOIN universe USING (week, bank)
    WHERE week = $week AND included
)

SELECT
    banks.name, banks.country,
    risk.pces, risk.pces_se, risk.pces_rank, risk.mes, risk.mes_se, risk.el,
    system.ess, system.banks, system.tail_probability,
    universe.included, universe.reason, universe.changes, universe.weight,
    size.liabilities, size.as_of, size.looks_ahead,
    size.reported_liabilities, size.reported_currency, size.fx_rate,
    size.source_file AS liabilities_file, size.source_row AS liabilities_row,
    probability.pd, probability.recovery, probability.risk_free_rate, probability.is_proxy,
    spread.date, spread.seniority, spread.quoted_bp, spread.addon_bp, spread.adjusted_bp,
    spread.splice_factor, liquidity.unchanged_share, liquidity.weekly_correlation,
    liquidity.long_correlation, liquidity.horizon_weeks, liquidity.symptom,
    liquidity.dependence_source, liquidity.own_correlation, liquidity.share_correlation,
    liquidity.peer_correlation, liquidity.used_correlation,
    peers.*, loadings.*, system_size.*
FROM (SELECT CAST($week AS DATE) AS week, $bank AS bank, 'baseline' AS variant)
JOIN banks USING (bank)
LEFT JOIN bank_risk AS risk USING (week, bank, variant)
LEFT JOIN system_risk AS system USING (week, variant)
LEFT JOIN universe USING (week, bank)
LEFT JOIN liabilities AS size USING (week, bank)
LEFT JOIN default_probabilities AS probability USING (week, bank)
LEFT JOIN adjusted_spreads AS spread USING (week, bank)
LEFT JOIN quote_liquidity AS liquidity USING (week, bank)
CROSS JOIN peers
CROSS JOIN loadings
CROSS JOIN system_size
