-- One day's curve per week, bank and tier: spreads of different days make no term structure.
-- A day with the main tenor comes first, then the one with most tenors, then the week's first or last.
WITH accepted AS (
    SELECT
        week, date, bank, seniority, tenor, spread_bp, recovery,
        bool_or(tenor = $tenor) OVER curve AS has_main_tenor,
        count(*) OVER curve AS tenors
    FROM raw_cds
    ANTI JOIN (FROM quality_findings WHERE effect = 'reject_quote') AS rejected
        USING (date, bank, seniority, tenor)
    WHERE week BETWEEN $first AND $last
    WINDOW curve AS (PARTITION BY date, bank, seniority)
)

SELECT week, date AS quote_date, bank, seniority, tenor, spread_bp, recovery
FROM accepted
QUALIFY 1 = rank() OVER (
    PARTITION BY week, bank, seniority
    ORDER BY has_main_tenor DESC, tenors DESC, CASE WHEN $weekly_quote = 'first' THEN date END, date DESC
)
